import { z } from 'zod';
import type { Uses } from '../../../config/base.ts';
import { originsOf } from '../../../config/client.ts';
import type { FirstFactor } from '../../../config/sign-in-schema.ts';
import type { Account, AccountTable } from '../../../directory/users/account.ts';
import { kindsOf, type Factor } from '../../../directory/users/factor.ts';
import type { Caller } from '../../../kernel/caller.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import type { Events } from '../../../services/audit/events.ts';
import type { Words } from '../../../services/i18n/words.ts';
import { deviceNames } from '../../../services/notifications/notice.ts';
import { allowsMethod } from '../../../sessions/evidence/next-step.ts';
import { ADD_CREDENTIAL } from '../../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../../sessions/session.ts';
import { refuseUnlessAllowed } from '../../flow/allowed-methods.ts';
import { apiEndpoint, type ApiCall, type ApiEndpoint } from '../../flow/api-endpoint.ts';
import type { ApiFlows } from '../../flow/api-flows.ts';
import { bindingOf, type Enrollee } from '../../flow/enrollee.ts';
import type { FactorTools } from '../../flow/enrolment.ts';
import { whoIsIn, type Flow, type Progress } from '../../flow/flows.ts';
import type { FactorKind, LaterStep, ProvenFactor, SignInMethod } from '../../flow/method.ts';
import { removableRow, type MethodOverview, type MethodPage, type PageRequest } from '../../flow/views.ts';
import { provenPasskey, shownBy } from './new-passkey.ts';
import type { WebAuthn } from './webauthn.ts';
import * as schemas from '../../flow/api-schemas.ts';

const requestOptions = z.object({
  challenge: z.string(),
  rpId: z.string().optional(),
  userVerification: z.string().optional(),
  allowCredentials: z
    .array(z.object({ id: z.string(), type: z.string(), transports: z.array(z.string()).optional() }))
    .optional(),
});

const exported = z.object({
  credentialId: z.string(),
  data: z.object({ publicKey: z.string(), transports: z.array(z.string()), synced: z.boolean() }),
});

interface Deps extends FactorTools, Uses<'clock'> {
  webAuthn: WebAuthn;
  apiFlows: ApiFlows;
  accounts: AccountTable;
  events: Events;
}

/** A passkey signs in alone, or is the second factor after a password. */
export class Passkey implements SignInMethod {
  readonly id = 'passkey';
  readonly laterStep: LaterStep;

  constructor(private readonly deps: Deps) {
    const { factorSteps, webAuthn } = deps;
    const optionsOf = (flow: Flow): Promise<object> =>
      webAuthn.requestOptions(flow.id, flow.evidence.account?.id);
    this.laterStep = factorSteps.of(this.id, {
      answerIn: 'credential',
      options: {
        summary: 'Get WebAuthn request options for MFA',
        schema: requestOptions,
        of: optionsOf,
      },
      values: async (flow) => ({ passkey: await optionsOf(flow) }),
      prove: async ({ flow, account, text, origins, caller }) => {
        const passkey = await webAuthn.useOnce(flow.id, text, account.id, origins);
        if (!passkey) throw await this.#refuse(flow, caller);
        return shownBy(passkey);
      },
    });
  }

  readonly factor: FactorKind = {
    name: 'Passkey',
    setUp: {
      available: () => this.deps.webAuthn.available,
      values: (enrollee, request) => this.#toCreate(enrollee, request),
      prove: (enrollee, field) => this.#created(enrollee, field),
    },
    transfer: {
      fields: exported.shape,
      write: (factor) => factor,
      read: (written) => exported.parse(written),
    },
  };

  readonly firstFactor: SignInMethod['firstFactor'] = {
    page: 'passkey-alone',
    verify: (flow, request) => this.#alone(flow, request.field('credential'), request),
  };

  get apiEndpoints(): ApiEndpoint[] {
    const { apiFlows, webAuthn } = this.deps;
    return [
      apiEndpoint({
        path: 'passkey/options',
        summary: 'Get WebAuthn request options to sign in with a passkey',
        answer: z.object({ flowToken: z.string(), options: requestOptions }),
        handle: async (call) => {
          const { id, requirement } = await apiFlows.begin(call);
          refuseUnlessAllowed(webAuthn.available ? requirement.methods : [], this.id);
          return {
            flowToken: apiFlows.tokenFor(call, 'passkey', id),
            options: await webAuthn.requestOptions(id),
          };
        },
      }),
      apiEndpoint({
        path: 'passkey/login',
        summary: 'Sign in with a passkey',
        body: z.object({
          flowToken: schemas.token,
          credential: schemas.credential,
          deviceToken: schemas.deviceToken,
        }),
        answer: schemas.signedIn,
        handle: async (call, { flowToken, credential }) => {
          const flow = await apiFlows.open(call, 'passkey', flowToken);
          const progress = await this.#alone(flow, JSON.stringify(credential), call, originsOf(call.client));
          return call.conclude(await apiFlows.identify(call, progress));
        },
      }),
    ];
  }

  /** No lockout applies: a passkey cannot be guessed. */
  async #alone(
    flow: Flow,
    response: string,
    arrival: Pick<ApiCall, 'caller' | 'deviceToken'>,
    origins?: string[],
  ): Promise<Progress> {
    const { accounts, webAuthn, factorSteps, clock } = this.deps;
    const passkey = await webAuthn.useOnce(flow.id, response, undefined, origins);
    const account = passkey && (await accounts.find(passkey.accountId));
    if (!passkey || !account) throw await this.#refuse(flow, arrival.caller);
    if (account.status !== 'active') throw new Refusal('ACCOUNT_DISABLED');
    const firstStep = { method: this.id, at: clock.now(), ...shownBy(passkey) };
    return factorSteps.first(flow, account, firstStep, arrival);
  }

  get accountPages(): MethodPage[] {
    return [
      {
        path: '/passkey',
        requires: ADD_CREDENTIAL,
        show: async (request) => {
          if (!this.deps.webAuthn.available) return undefined;
          const values = await this.#toCreate(request.live, request);
          return { view: 'account/passkey', title: request.words.t('account.passkey.title'), values };
        },
        submit: async ({ live, field, caller }) => {
          const { factor, shown } = await this.#created(live, field);
          return this.deps.enrolment.add(live, factor, shown, caller);
        },
      },
    ];
  }

  async #toCreate(enrollee: Enrollee, { words, caller }: PageRequest): Promise<object> {
    const options = await this.deps.webAuthn.creationOptions(bindingOf(enrollee), enrollee.account);
    return { options, label: words.device(deviceNames(caller.userAgent)) };
  }

  #created(enrollee: Enrollee, field: PageRequest['field']): Promise<ProvenFactor> {
    return provenPasskey(this.deps.webAuthn, enrollee, {
      label: field('label'),
      credential: field('credential'),
    });
  }

  async signInPart(flow: Flow): Promise<{ part: string; values: object }> {
    const { webAuthn } = this.deps;
    const offered = webAuthn.available && allowsMethod(flow.requirement, this.id);
    const passkey = offered ? await webAuthn.requestOptions(flow.id) : undefined;
    return { part: 'sign-in/passkey', values: { passkey } };
  }

  overview(_: LiveSession, words: Words, passkeys: Factor[]): MethodOverview {
    const [name, passkeysOn] = [words.t('account.passkey.name'), this.deps.webAuthn.available];
    const rows = passkeys.map((one) => removableRow(words, one, one.label ?? name, name));
    if (passkeysOn)
      rows.push({
        name,
        detail: words.t('account.passkey.about'),
        link: '/passkey',
        action: words.t('account.add'),
      });
    return { section: 'factors', rows, values: { passkeys, passkeysOn } };
  }

  async canSignIn({ id }: Account, allowed: FirstFactor[]): Promise<boolean> {
    const { webAuthn, factorTable } = this.deps;
    return (
      webAuthn.available &&
      allowed.includes(this.id) &&
      kindsOf(await factorTable.allOf(id)).includes(this.id)
    );
  }

  async #refuse(flow: Flow, caller: Caller): Promise<Refusal> {
    const details = { step: this.id, reason: 'INVALID_CREDENTIALS' };
    await this.deps.events.record('login.failed', { ...whoIsIn(flow), caller, details });
    return new Refusal('INVALID_CREDENTIALS', { reason: 'passkey' });
  }
}
