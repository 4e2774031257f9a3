import { z } from 'zod';
import { originsOf } from '../../../config/client.ts';
import type { Caller } from '../../../kernel/caller.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import { deviceNames } from '../../../services/notifications/notice.ts';
import { apiEndpoint, type ApiEndpoint } from '../../flow/api-endpoint.ts';
import { bindingOf, type InSignIn } from '../../flow/enrollee.ts';
import type { Enrolment } from '../../flow/enrolment.ts';
import type { FactorSetUp } from '../../flow/factor-set-up.ts';
import type { Flow } from '../../flow/flows.ts';
import type { MethodList } from '../../flow/method-list.ts';
import type { ActionPage, RequiredAction, RequiredActions } from '../../flow/required-actions.ts';
import { provenPasskey, type Creation } from '../passkey/new-passkey.ts';
import type { WebAuthn } from '../passkey/webauthn.ts';
import * as schemas from '../../flow/api-schemas.ts';

interface Deps {
  requiredActions: RequiredActions;
  factorSetUp: FactorSetUp;
  methods: MethodList;
  enrolment: Enrolment;
  webAuthn: WebAuthn;
}

const mfaToken = schemas.token.describe('From `FACTOR_REQUIRED`.');

/** Making the passkey that a passkey-only sign-up or recovery ends with. It takes the code's place as the first factor. */
export class CreatePasskey implements RequiredAction {
  readonly step = 'create-passkey';

  constructor(private readonly deps: Deps) {}

  get pages(): ActionPage[] {
    return [
      {
        name: this.step,
        next: this.deps.factorSetUp.closingPage?.name,
        show: async (at, { words, caller, values }) => {
          const own = {
            options: await this.#options(at),
            label: words.device(deviceNames(caller.userAgent)),
          };
          return { view: this.step, title: words.t('passkeyOnly.title'), values: { ...values, ...own } };
        },
        submit: (at, { field, caller }) =>
          this.#add(at, { label: field('label'), credential: field('credential') }, caller),
      },
    ];
  }

  refusal(token: string): Refusal {
    return new Refusal('FACTOR_REQUIRED', {
      reason: 'passkey',
      told: { mfaToken: token, methods: ['passkey'] },
    });
  }

  get apiEndpoints(): ApiEndpoint[] {
    const { requiredActions, factorSetUp, methods } = this.deps;
    return [
      apiEndpoint({
        path: 'passkey/creation-options',
        summary: 'Get WebAuthn creation options, where a passkey is the only sign-in method',
        body: z.object({ mfaToken }),
        answer: z.looseObject({ challenge: z.string() }).describe('PublicKeyCredentialCreationOptionsJSON.'),
        handle: async (call, body) => ({
          ...(await this.#options(await requiredActions.openByToken(call, body.mfaToken, this.step))),
        }),
      }),
      apiEndpoint({
        path: 'passkey/create',
        summary: 'Add that passkey to the account, and sign in with it',
        body: z.object({
          mfaToken,
          credential: schemas.credential,
          label: z.string().optional(),
          deviceToken: schemas.deviceToken,
        }),
        answer: schemas.signedIn.extend(factorSetUp.issuedFields),
        handle: async (call, { label = '', credential, ...body }) => {
          const at = await requiredActions.openByToken(call, body.mfaToken, this.step);
          const creation = { label, credential: JSON.stringify(credential), origins: originsOf(call.client) };
          const flow = await this.#add(at, creation, call.caller);
          const issued = {};
          for (const method of methods.all) Object.assign(issued, await method.issued?.read(at));
          return { ...(await call.conclude(flow)), ...issued };
        },
      }),
    ];
  }

  #options(at: InSignIn): ReturnType<WebAuthn['creationOptions']> {
    return this.deps.webAuthn.creationOptions(bindingOf(at), at.account, true);
  }

  async #add(at: InSignIn, creation: Creation, caller: Caller): Promise<Flow> {
    const { requiredActions, enrolment, webAuthn } = this.deps;
    const proven = await provenPasskey(webAuthn, at, { ...creation, alone: true });
    return requiredActions.apply(at, this.step, async (account) => {
      const how = account.factors.length > 0 ? 'addAnother' : 'addFirst';
      const added = await enrolment[how]({ ...at, account }, proven, caller);
      const gained = { firstStep: added?.gained?.secondStep, codeEntered: false, onlyContact: false };
      return added && { account: added.account, gained };
    });
  }
}
