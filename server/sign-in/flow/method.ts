import type { z } from 'zod';
import type { FirstFactor } from '../../config/sign-in-schema.ts';
import type { Account } from '../../directory/users/account.ts';
import type { Factor } from '../../directory/users/factor.ts';
import type { Caller } from '../../kernel/caller.ts';
import type { AddressKind } from '../../services/addresses/addresses.ts';
import type { Words } from '../../services/i18n/words.ts';
import type { Evidence, Proof } from '../../sessions/evidence/evidence.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { RegistrationForm } from '../registration/registration-form.ts';
import type { Registration } from '../registration/registrations.ts';
import type { ApiEndpoint } from './api-endpoint.ts';
import type { Enrollee, InSignIn } from './enrollee.ts';
import type { Flow, Progress } from './flows.ts';
import type {
  FormRequest,
  MailedLink,
  MethodOverview,
  MethodPage,
  MethodRequest,
  PageRequest,
  SignInForm,
  SignInRequest,
  View,
} from './views.ts';

/** A sign-in method has only the parts that apply to it. The flow and every interface loop over a list of these. */
export interface SignInMethod {
  /** Its name in evidence, paths, message ids and the JSON API. */
  readonly id: string;
  /** It says who is signing in, by a form that is posted to /sign-in/{uid}/{page}. */
  firstFactor?: {
    page: string;
    verify(flow: Flow, request: SignInRequest): Promise<Progress>;
  };
  /** Or it says so by a code, which `one-time-code/` sends and checks. */
  byCode?: CodeMethod;
  mailedLink?: MailedLink;
  /** What it adds to the sign-in page: a template under views/parts/, and values for that and for the page. */
  signInPart?(flow: Flow): Promise<{ part: string; values: object }>;
  registrationValues?(): object;
  signUp?: SignUp;
  /** Forms beyond those of `firstFactor`, and the page that a flow which has identified nobody should go to. */
  signInForms?: SignInForm[];
  resumeAt?(flow: Flow): string | undefined;
  /** A fixed path to which another site sends its answer. Gives the path of the page that takes it. */
  callback?: { path: string; returnTo(request: MethodRequest): Promise<string> };
  /** Its own part of the JSON API. MFA needs none. */
  apiEndpoints?: ApiEndpoint[];
  laterStep?: LaterStep;
  /** It is enrolled as a row of `factors`, so the account then needs it, or another such, on a new device. */
  factor?: FactorKind;
  /** It stands in for the account's factors, so it comes with the first and goes with the last. Gives the page that shows it. */
  issueWithFirstFactor?(enrollee: Enrollee): Promise<string>;
  /** What that issued inside a sign-in: `fields` in the JSON API's answer, and the values of views/pages/set-up/{id}.ejs. */
  issued?: { title: string; fields: z.ZodRawShape; read(at: InSignIn): Promise<object | undefined> };
  accountPages?: MethodPage[];
  overview?(live: LiveSession, words: Words, ownFactors: Factor[]): Promise<MethodOverview> | MethodOverview;
  personalData?(accountId: string): Promise<object>;
  adminList?: AdminList;
  /** Its columns of the account, as an export has them. `write` gives nothing if it cannot decrypt them. */
  columns?: { fields: z.ZodRawShape; write(account: Account): object | undefined };
  /** Its own table, which goes into an export and comes back in an import. */
  records?: MethodRecords;
  /** Whether it alone would let the user in where these methods are allowed, so that the last such is not removed. */
  canSignIn?(account: Account, allowed: FirstFactor[]): Promise<boolean> | boolean;
  /** Called in the transaction that makes the session. */
  onSignIn?(flow: Flow, account: Account, caller: Caller): Promise<void> | void;
  /** Removes what it keeps of an account in its own table. */
  removeAll?(accountId: string): Promise<void>;
  /** So that GATEHOUSE_SECRET_PREVIOUS can be dropped. */
  encryptAllAgain?(): Promise<void>;
}

export interface CodeMethod {
  contact: AddressKind;
  isOn(allowed: FirstFactor[]): boolean;
  /** A link that does as well as this code, for the same message. */
  linkTo?(flow: Flow, code: string, lifetime: number): Promise<string | undefined>;
}

/** Registering with a credential that is chosen before the email address or phone number is verified. */
export interface SignUp {
  /** The evidence of someone who has just chosen or typed it. */
  proof(): Evidence;
  begin(form: RegistrationForm, clientId: string | undefined, caller: Caller): Promise<Progress>;
  /** Refuses anyone who cannot type the credential that the registration was begun with. */
  recognise(
    registration: Registration,
    typed: string,
    clientId: string | undefined,
    caller: Caller,
  ): Promise<void>;
  /** For a registration whose address has been verified by someone known to have begun it. */
  verified(flow: Flow, registration: Registration, caller: Caller): Promise<Flow>;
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

export interface StepRequest extends FormRequest {
  /** The values that every page of a sign-in has, and `others`: the pages of the steps that would also do. */
  values: object;
}

export interface FactorKind {
  /** What the console calls it. */
  name: string;
  setUp?: SetUp;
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

/** Adding a factor inside a sign-in, at /sign-in/{uid}/set-up-{id}. */
export interface SetUp {
  available(): boolean;
  /** For views/pages/set-up/{id}.ejs. */
  values(enrollee: Enrollee, request: PageRequest): Promise<object>;
  /** Refuses unless the form shows that the factor works. */
  prove(enrollee: Enrollee, field: PageRequest['field']): Promise<ProvenFactor>;
  /** At /v1/auth/mfa/{id}/start. `mfa/verify` then gives `prove` the field `code`. */
  start?: { summary: string; schema: z.ZodType; of(enrollee: Enrollee): Promise<object> };
}

export type NewFactor = Pick<Factor, 'kind' | 'label' | 'counter' | 'data' | 'credentialId'>;

/** What a method says of its proof. */
export type Shown = Pick<Proof, 'credential' | 'amr' | 'synced'>;

export interface ProvenFactor {
  factor: NewFactor;
  shown: Shown;
}

/** What a method keeps for an account outside `factors`, at /users/{id}/{path} in the admin API and the console. */
export interface AdminList {
  path: string;
  /** As in `listUserDevices` and `removeUserDevice`, and in "Remove a trusted device". */
  operations: [list: string, remove: string];
  noun: string;
  /** The console shows the items with views/parts/admin/user/{path}.ejs, and gives them to it under this name. */
  valueName: string;
  /** What the console asks before it removes one. Without this, it does not ask. */
  asks?: [button: string, warning: string];
  /** An item is a first factor, so removing one ends the sign-ins that are under way. */
  signsIn?: true;
  item: z.ZodType<object>;
  of(accountId: string): Promise<{ id: string; provider?: string }[]>;
  /** Called with the account locked. False if it has no such item. */
  remove(account: Account, id: string, caller: Caller): Promise<boolean>;
}

export interface MethodRecords {
  /** It has an `account_id`, and these columns tell its rows apart. */
  table: string;
  key: string[];
  /** The list in a line of the export, and one of its items as a row of the table. */
  field: string;
  item: z.ZodType<object>;
}

/** What the flow needs of trusted devices. */
export interface DeviceTrust {
  recognise(token: string | undefined): Promise<{ id: string; accountId: string }[]>;
  allOf(accountId: string): Promise<{ id: string }[]>;
  touch(id: string, caller: Caller): Promise<boolean>;
  trust(
    accountId: string,
    earnedBy: string,
    token: string | undefined,
    caller: Caller,
  ): Promise<{ id: string; token: string }>;
  forgetAll(accountId: string, caller: Caller, except?: string | null): Promise<string[]>;
}
