import type { z } from 'zod';
import type { Account } from '../../directory/users/account.ts';
import type { Factor } from '../../directory/users/factor.ts';
import type { Caller } from '../../kernel/caller.ts';
import type { Words } from '../../services/i18n/words.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { Flow, Progress } from './flows.ts';
import type { MethodOverview, MethodPage, PageRequest, View } from './views.ts';

/** A sign-in method has only the parts that apply to it. The flow and every interface loop over a list of these. */
export interface SignInMethod {
  /** Its name in evidence, paths, message ids and the JSON API. */
  readonly id: string;
  /** It says who is signing in, by a form that is posted to /sign-in/{uid}/{page}. */
  firstFactor?: {
    page: string;
    verify(flow: Flow, request: PageRequest, deviceToken?: string): Promise<Progress>;
  };
  /** What it adds to the sign-in page: a template under views/parts/, and values for that and for the page. */
  signInForm?(flow: Flow): Promise<{ part: string; values: object }>;
  registrationValues?(): object;
  laterStep?: LaterStep;
  /** It is enrolled as a row of `factors`, so the account then needs it, or another such, on a new device. */
  factor?: FactorKind;
  /** It stands in for the account's factors, so it comes with the first and goes with the last. Gives the page that shows it. */
  issueWithFirstFactor?(live: LiveSession): Promise<string>;
  accountPages?: MethodPage[];
  overview?(live: LiveSession, words: Words, ownFactors: Factor[]): Promise<MethodOverview> | MethodOverview;
  personalData?(accountId: string): Promise<object>;
  /** Its own table, which goes into an export and comes back in an import. */
  records?: MethodRecords;
  /** Whether it alone would let the user in, so that the last such method is not removed. */
  canSignIn?(account: Account): Promise<boolean> | boolean;
  /** Called in the transaction that makes the session. */
  onSignIn?(flow: Flow, account: Account, caller: Caller): Promise<void> | void;
  /** Removes what it keeps of an account in its own table. */
  removeAll?(accountId: string): Promise<void>;
  /** So that GATEHOUSE_SECRET_PREVIOUS can be dropped. */
  encryptAllAgain?(): Promise<void>;
}

export interface Answer {
  /** A code, or an authenticator's response as JSON. */
  text: string;
  rememberDevice: boolean;
  /** The origins of the app, where it rather than a hosted page asked. */
  origins?: string[];
}

/** A step after the first factor: MFA, or verifying an address. */
export interface LaterStep {
  /** It is asked for at /sign-in/{uid}/{page}. */
  page: string;
  /** What the JSON API calls it, and the field that takes its answer there and on the page. */
  names: readonly string[];
  answerIn: 'code' | 'credential';
  /** Those of `names` that the flow can use now. */
  offeredTo(flow: Flow): Promise<string[]> | string[];
  show(flow: Flow, request: StepRequest): Promise<View>;
  verify(flow: Flow, answer: Answer, caller: Caller): Promise<Flow>;
  /** What an app needs before it can answer, at /v1/auth/mfa/{id}-options. */
  options?: { summary: string; schema: z.ZodType; of(flow: Flow): Promise<object> };
  /** For a method that sends the user something. */
  sender?: {
    /** Called as a step-up begins. Gives what its flow should keep. */
    forStepUp(flow: Flow, live: LiveSession): Promise<Partial<Progress>>;
    /** Where there is a choice of channel, the user makes it first. `sendFirst` makes it for them. */
    sendIfNoChoice(flow: Flow, caller: Caller): Promise<Flow>;
    sendFirst(flow: Flow, caller: Caller): Promise<Flow>;
    send(flow: Flow, name: string | undefined, caller: Caller): Promise<Flow>;
  };
}

export interface StepRequest extends PageRequest {
  url: (page?: string) => string;
  /** The values that every page of a sign-in has, and `others`: the pages of the steps that would also do. */
  values: object;
}

export interface FactorKind {
  /** In the console. */
  name: string;
  onlyOne?: true;
  /** Its fields in an export, where nothing is encrypted. Without this, `data` goes as it is stored. */
  transfer?: {
    fields: z.ZodRawShape;
    /** Undefined if it cannot be decrypted. */
    write(factor: Factor): object | undefined;
    /** Throws `BadRecord` for what it cannot use. */
    read(written: object): Pick<Factor, 'data' | 'credentialId'>;
  };
}

export interface MethodRecords {
  /** It has an `account_id`. */
  table: string;
  orderBy: string;
  /** The list in a line of the export, and one of its items as a row of the table. */
  field: string;
  item: z.ZodType<object>;
}

/** What the flow needs of trusted devices. */
export interface DeviceTrust {
  touch(id: string, caller: Caller): Promise<boolean>;
  trust(
    accountId: string,
    earnedBy: string,
    token: string | undefined,
    caller: Caller,
  ): Promise<{ id: string; token: string }>;
  forgetAll(accountId: string, caller: Caller, except?: string | null): Promise<string[]>;
}
