import { z } from 'zod';
import type { Uses } from '../../../config/base.ts';
import type { AccountTable } from '../../../directory/users/account.ts';
import { namesOf } from '../../../directory/users/contacts.ts';
import type { Notifier } from '../../../directory/users/notifier.ts';
import { passwordProblem, SHORTEST_PASSWORD } from '../../../directory/users/password-rules.ts';
import type { Caller } from '../../../kernel/caller.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import { refuseProblems } from '../../../kernel/validation.ts';
import type { Events } from '../../../services/audit/events.ts';
import type { Sessions } from '../../../sessions/sessions.ts';
import { apiEndpoint, type ApiEndpoint } from '../../flow/api-endpoint.ts';
import type { InSignIn } from '../../flow/enrollee.ts';
import { whoIsIn, type Flow } from '../../flow/flows.ts';
import type { DeviceTrust } from '../../flow/method.ts';
import type { ActionPage, RequiredAction, RequiredActions } from '../../flow/required-actions.ts';
import type { Passwords } from './passwords.ts';
import * as schemas from '../../flow/api-schemas.ts';

interface Deps extends Uses<'settings' | 'clock'> {
  requiredActions: RequiredActions;
  accounts: AccountTable;
  passwords: Passwords;
  sessions: Sessions;
  devices: DeviceTrust;
  notifier: Notifier;
  events: Events;
}

/** Choosing another password inside a sign-in, for a user whose password an admin or an import has marked. */
export class ForcedPasswordChange implements RequiredAction {
  readonly step = 'change-password';

  constructor(private readonly deps: Deps) {}

  readonly pages: ActionPage[] = [
    {
      name: 'new-password',
      show: (_, { words, values }) => ({
        view: 'new-password',
        title: words.t('reset.title'),
        values: { ...values, shortest: SHORTEST_PASSWORD },
      }),
      submit: (at, { field, caller }) => this.#replace(at, field('newPassword'), caller),
    },
  ];

  refusal(flowToken: string): Refusal {
    return new Refusal('PASSWORD_CHANGE_REQUIRED', { told: { flowToken } });
  }

  readonly apiEndpoints: ApiEndpoint[] = [
    apiEndpoint({
      path: 'password/replace',
      summary: 'Choose the new password that a sign-in requires, and sign in',
      body: z.object({
        flowToken: schemas.token.describe('From `PASSWORD_CHANGE_REQUIRED`.'),
        newPassword: schemas.newPassword,
        deviceToken: schemas.deviceToken,
      }),
      answer: schemas.signedIn,
      handle: async (call, { flowToken, newPassword }) => {
        const at = await this.deps.requiredActions.openByToken(call, flowToken, this.step);
        return call.conclude(await this.#replace(at, newPassword, call.caller));
      },
    }),
  ];

  async #replace(at: InSignIn, password: string, caller: Caller): Promise<Flow> {
    const { requiredActions, accounts, passwords, sessions, devices, notifier, events, settings, clock } =
      this.deps;
    refuseProblems({ newPassword: passwordProblem(password, namesOf(at.account), settings.passwords) });
    await passwords.refuseMarked(at.account, password);
    const passwordHash = await passwords.hashNew(password, 'newPassword');

    return requiredActions.apply(at, this.step, async (before) => {
      const account = await accounts.changeCredentialsOnce(before, { passwordHash }, clock.now());
      if (!account) return undefined;
      await sessions.endAll(account.id, { reason: 'password_changed', caller });
      await devices.forgetAll(account.id, caller, at.flow.deviceId);
      await events.record('password.changed', { ...whoIsIn(at.flow), caller, details: { by: 'owner' } });
      await notifier.changed(account, 'password', caller);
      return { account };
    });
  }
}
