import type { Settings } from '../../../config/settings-schema.ts';
import type { Account, AccountTable } from '../../../directory/users/account.ts';
import { mainAddress } from '../../../directory/users/contacts.ts';
import type { Notifier } from '../../../directory/users/notifier.ts';
import {
  passwordProblem,
  SHORTEST_PASSWORD,
  typedPasswordProblem,
} from '../../../directory/users/password-rules.ts';
import type { Caller } from '../../../kernel/caller.ts';
import type { Clock } from '../../../kernel/clock.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import type { Transactions } from '../../../kernel/transactions.ts';
import { refuseProblems } from '../../../kernel/validation.ts';
import { readable, type Addresses } from '../../../services/addresses/addresses.ts';
import type { Events } from '../../../services/audit/events.ts';
import type { Words } from '../../../services/i18n/words.ts';
import { evidenceOf, type Evidence } from '../../../sessions/evidence/evidence.ts';
import { toChangePassword } from '../../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../../sessions/session.ts';
import type { Sessions } from '../../../sessions/sessions.ts';
import { accountChanged, demand } from '../../flow/demand.ts';
import { withProgress, type Flow, type Flows, type Progress } from '../../flow/flows.ts';
import type { SignInMethod } from '../../flow/method.ts';
import type { SignIn } from '../../flow/sign-in.ts';
import type { MethodOverview, MethodPage } from '../../flow/views.ts';
import { addressLock, deviceLock, type Lockout } from '../../protection/lockout.ts';
import type { RegistrationForm } from '../../registration/registration-form.ts';
import type { Registration, Registrations } from '../../registration/registrations.ts';
import type { TrustedDevices } from '../trusted-device/trusted-devices.ts';
import type { PasswordCheck } from './password-check.ts';
import type { Passwords } from './passwords.ts';

interface Deps {
  flows: Flows;
  signIn: SignIn;
  accounts: AccountTable;
  addresses: Addresses;
  registrations: Registrations;
  passwords: Passwords;
  passwordCheck: PasswordCheck;
  lockout: Lockout;
  sessions: Sessions;
  devices: TrustedDevices;
  notifier: Notifier;
  events: Events;
  transactions: Transactions;
  settings: Settings;
  clock: Clock;
}

interface TypedPassword {
  address: string;
  password: string;
  deviceToken?: string;
}

/** Signing in and signing up with a password, and changing it. */
export class Password implements SignInMethod {
  readonly id = 'password';

  constructor(private readonly deps: Deps) {}

  readonly firstFactor: SignInMethod['firstFactor'] = {
    page: 'password',
    verify: (flow, { field, caller }, deviceToken) =>
      this.check(
        { address: field('email'), password: field('password'), deviceToken },
        flow.origin.clientId,
        caller,
      ),
  };

  get accountPages(): MethodPage[] {
    return [
      {
        path: '/password',
        requires: ({ session, account }) => toChangePassword(session.evidence, account.passwordHash !== null),
        show({ live: { account }, words }) {
          const first = account.passwordHash === null;
          const values = { email: readable(mainAddress(account)), shortest: SHORTEST_PASSWORD, first };
          return {
            view: 'account/password',
            title: words.t(first ? 'account.password.set' : 'account.password.title'),
            values,
          };
        },
        submit: async ({ live, field, caller }) => {
          await this.change(
            live,
            { oldPassword: field('oldPassword'), newPassword: field('newPassword') },
            caller,
          );
          return live.account.passwordHash === null ? '?done=password_set' : '?done=password';
        },
      },
    ];
  }

  /** This and `signUp` give what to `identify` a flow with. */
  async check(typed: TypedPassword, clientId: string | undefined, caller: Caller): Promise<Progress> {
    const { password, deviceToken } = typed;
    const { address, problem } = this.deps.addresses.read(typed.address);
    refuseProblems({ email: problem, password: typedPasswordProblem(password) });
    const owner = await this.deps.passwordCheck.atSignIn({
      address,
      password,
      deviceToken,
      clientId,
      caller,
    });
    if ('registration' in owner) return this.#pending(owner.registration);

    const { account, device, challenged } = owner;
    const evidence = {
      ...this.#passwordPassed(),
      ...evidenceOf(account, address),
      deviceTrusted: device !== undefined,
      challenged,
    };
    return { evidence, address, deviceId: device?.id };
  }

  async signUp(form: RegistrationForm, clientId: string | undefined, caller: Caller): Promise<Progress> {
    return this.#pending(await this.deps.registrations.attempt(form, caller, clientId));
  }

  /** For a registration whose link has been opened by someone known to have chosen its password. */
  async addressVerified(flow: Flow, registration: Registration, caller: Caller): Promise<Flow> {
    const { evidence, address } = this.#pending(registration);
    const verified = await this.deps.flows.update(flow.id, (current) =>
      current.evidence.account?.id === registration.id
        ? current
        : withProgress(current, { address, evidence: { ...evidence, addressProved: true } }),
    );
    return this.deps.signIn.advance(verified, caller);
  }

  async change(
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

  overview({ account }: LiveSession, words: Words): MethodOverview {
    const hasPassword = account.passwordHash !== null;
    const row = {
      name: words.t('form.password'),
      detail: !hasPassword && words.t('account.notSet'),
      link: '/password',
    };
    const rows = [{ ...row, action: words.t(hasPassword ? 'account.change' : 'account.add') }];
    return { section: 'profile', rows, values: { hasPassword } };
  }

  canSignIn(account: Account): boolean {
    return account.passwordHash !== null && mainAddress(account) !== '';
  }

  /** Clears only the count that this sign-in used: the owner's daily sign-in must not hand a stranger new guesses. */
  onSignIn({ evidence, sessionId, deviceId, address = '' }: Flow): void {
    const { lockout, transactions } = this.deps;
    if (!sessionId && evidence.firstStep?.method === this.id)
      transactions.afterCommit(() => lockout.clear(deviceId ? deviceLock(deviceId) : addressLock(address)));
  }

  #pending({ id, address }: Registration): Progress {
    return { evidence: { ...this.#passwordPassed(), registrationId: id }, address };
  }

  #passwordPassed(): Evidence {
    return { firstStep: { method: this.id, amr: 'pwd', at: this.deps.clock.now() } };
  }
}
