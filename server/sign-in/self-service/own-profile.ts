import type { AccountTable } from '../../directory/users/account.ts';
import { mainAddress } from '../../services/addresses/addresses.ts';
import { refuseProblems, textProblem, tidyText } from '../registration/registration-form.ts';
import type { Events } from '../../services/audit/events.ts';
import type { Settings } from '../../config/settings-schema.ts';
import type { Caller } from '../../kernel/caller.ts';
import type { Clock } from '../../kernel/clock.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { Transactions } from '../../kernel/transactions.ts';
import type { Devices } from '../methods/trusted-device/trusted-devices.ts';
import { passwordProblem, typedPasswordProblem } from '../../directory/users/password-rules.ts';
import type { Passwords } from '../methods/password/passwords.ts';
import type { Notifier } from '../../directory/users/notifier.ts';
import { SENSITIVE_CHANGE, toChangePassword } from '../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import type { PasswordCheck } from '../methods/password/password-check.ts';
import { accountChanged, demand } from '../flow/demand.ts';

interface Deps {
  accounts: AccountTable;
  administrators: { keepOne(accountId: string): Promise<void> };
  passwords: Passwords;
  passwordCheck: PasswordCheck;
  sessions: Sessions;
  devices: Devices;
  notifier: Notifier;
  events: Events;
  transactions: Transactions;
  settings: Settings;
  clock: Clock;
}

/** A person's changes to their own name and password, and the end of their account. */
export class OwnProfile {
  constructor(private readonly deps: Deps) {}

  async rename(
    { account }: LiveSession,
    typed: { firstName: string; lastName: string },
    caller: Caller,
  ): Promise<void> {
    const { accounts, events, transactions, clock } = this.deps;
    const [givenName, familyName] = [tidyText(typed.firstName), tidyText(typed.lastName)];
    refuseProblems({ firstName: textProblem(givenName, true), lastName: textProblem(familyName, false) });
    await transactions.run(async () => {
      if (!(await accounts.update(account, { givenName, familyName, updatedAt: clock.now() })))
        throw accountChanged();
      await events.record('user.updated', { accountId: account.id, caller, details: { change: 'name' } });
    });
  }

  async changePassword(
    live: LiveSession,
    typed: { oldPassword: string; newPassword: string },
    caller: Caller,
  ): Promise<void> {
    const { accounts, passwords, passwordCheck, sessions, devices, notifier, events, transactions, clock } =
      this.deps;
    const { account, session } = live;
    const first = account.passwordHash === null;
    // With no old password to give, any API that holds the token could choose one.
    if (first && live.byToken === 'shared') throw new Refusal('FORBIDDEN', { reason: 'firstPassword' });
    demand(live, toChangePassword(session.evidence, !first), clock.now());
    refuseProblems({
      oldPassword: first ? undefined : typedPasswordProblem(typed.oldPassword),
      newPassword: passwordProblem(typed.newPassword, mainAddress(account), this.deps.settings.passwords),
    });
    if (!first) await passwordCheck.ofAccount(live, typed.oldPassword, caller);
    const passwordHash = await passwords.hashNew(typed.newPassword, 'newPassword');

    await transactions.run(async () => {
      const changed = await accounts.changeCredentialsOnce(account, { passwordHash }, clock.now());
      if (!changed || !(await sessions.carryOver(session, changed))) throw accountChanged();
      await sessions.endAll(account.id, { reason: 'password_changed', caller }, session.id);
      await devices.forgetAll(account.id, caller, session.deviceId);
      await events.record('password.changed', {
        accountId: account.id,
        identifier: mainAddress(account),
        caller,
        details: { by: 'owner' },
      });
      await notifier.changed(account, first ? 'password_set' : 'password', caller);
    });
  }

  async delete(live: LiveSession, caller: Caller): Promise<void> {
    const { accounts, sessions, notifier, events, transactions, clock } = this.deps;
    const { account } = live;
    demand(live, SENSITIVE_CHANGE, clock.now());
    await transactions.run(async () => {
      // This locks the row, so no sign-in can slip in between ending the sessions and deleting them.
      if (!(await accounts.changeCredentialsOnce(account, {}, clock.now()))) throw accountChanged();
      await this.deps.administrators.keepOne(account.id);
      await sessions.endAll(account.id, { reason: 'account_deleted', caller });
      await events.record('user.deleted', { accountId: account.id });
      await accounts.erase(account);
      await notifier.tell(account, { kind: 'account-deleted' });
    });
  }
}
