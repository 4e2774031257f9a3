import { z } from 'zod';
import type { Caller } from '../../kernel/caller.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { apiEndpoint, type ApiEndpoint } from '../flow/api-endpoint.ts';
import type { InSignIn } from '../flow/enrollee.ts';
import type { Flow } from '../flow/flows.ts';
import type { ActionPage, RequiredAction, RequiredActions } from '../flow/required-actions.ts';
import type { OwnUsername } from './own-username.ts';
import * as schemas from '../flow/api-schemas.ts';

/** Choosing a username inside a sign-in: one is required, or the one from the sign-up has been taken since. */
export class UsernameStep implements RequiredAction {
  readonly step = 'choose-username';

  constructor(private readonly deps: { requiredActions: RequiredActions; ownUsername: OwnUsername }) {}

  readonly pages: ActionPage[] = [
    {
      name: 'username',
      show: ({ flow }, { words, values }) => ({
        view: 'choose-username',
        title: words.t('username.choose'),
        values: { ...values, taken: flow.evidence.usernameTaken },
      }),
      submit: (at, { field, caller }) => this.#choose(at, field('username'), caller),
    },
  ];

  refusal(flowToken: string): Refusal {
    return new Refusal('USERNAME_REQUIRED', { told: { flowToken } });
  }

  readonly apiEndpoints: ApiEndpoint[] = [
    apiEndpoint({
      path: 'username/choose',
      summary: 'Choose the username that a sign-in requires, and sign in',
      body: z.object({
        flowToken: schemas.token.describe('From `USERNAME_REQUIRED`.'),
        username: z.string(),
        deviceToken: schemas.deviceToken,
      }),
      answer: schemas.signedIn,
      handle: async (call, { flowToken, username }) => {
        const at = await this.deps.requiredActions.openByToken(call, flowToken, this.step);
        return call.conclude(await this.#choose(at, username, call.caller));
      },
    }),
  ];

  async #choose(at: InSignIn, typed: string, caller: Caller): Promise<Flow> {
    const { requiredActions, ownUsername } = this.deps;
    const username = await ownUsername.check(at.account, typed);
    return requiredActions.apply(at, this.step, async (locked) => {
      const account = await ownUsername.give(locked, username, caller);
      return account && { account, gained: { usernameTaken: undefined } };
    });
  }
}
