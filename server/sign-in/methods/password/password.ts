import { z } from 'zod';
import type { Uses } from '../../../config/base.ts';
import type { FirstFactor } from '../../../config/sign-in-schema.ts';
import type { Account, AccountTable } from '../../../directory/users/account.ts';
import { lostItsAddress, mainIdentifier, namesOf } from '../../../directory/users/contacts.ts';
import type { Notifier } from '../../../directory/users/notifier.ts';
import {
  passwordProblem,
  SHORTEST_PASSWORD,
  typedPasswordProblem,
} from '../../../directory/users/password-rules.ts';
import type { SignInName, SignInNames } from '../../../directory/users/sign-in-names.ts';
import type { Caller } from '../../../kernel/caller.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import { refuseProblems } from '../../../kernel/validation.ts';
import { readable } from '../../../services/addresses/addresses.ts';
import type { Events } from '../../../services/audit/events.ts';
import type { Words } from '../../../services/i18n/words.ts';
import { evidenceOf } from '../../../sessions/evidence/evidence.ts';
import { toChangePassword } from '../../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../../sessions/session.ts';
import type { Sessions } from '../../../sessions/sessions.ts';
import { refuseUnlessAllowed } from '../../flow/allowed-methods.ts';
import { apiEndpoint, required, type ApiEndpoint } from '../../flow/api-endpoint.ts';
import { accountChanged, demand } from '../../flow/demand.ts';
import { withProgress, type Flow, type Progress } from '../../flow/flows.ts';
import type { SignInMethod, SignUp } from '../../flow/method.ts';
import type { MethodOverview, MethodPage } from '../../flow/views.ts';
import {
  accountLock,
  addressLock,
  deviceLock,
  usernameLock,
  type Lockout,
} from '../../protection/lockout.ts';
import type { Registration } from '../../registration/registrations.ts';
import type { TrustedDevices } from '../trusted-device/trusted-devices.ts';
import { loginEndpoint } from './login-endpoint.ts';
import type { PasswordAttempt, PasswordCheck } from './password-check.ts';
import type { Passwords } from './passwords.ts';
import { signUpEndpoints, type SignUpEndpointDeps } from './sign-up-endpoints.ts';
import * as schemas from '../../flow/api-schemas.ts';

interface Deps extends SignUpEndpointDeps, Uses<'settings' | 'clock' | 'transactions'> {
  accounts: AccountTable;
  signInNames: SignInNames;
  passwords: Passwords;
  passwordCheck: PasswordCheck;
  lockout: Lockout;
  sessions: Sessions;
  devices: TrustedDevices;
  notifier: Notifier;
  events: Events;
}

/** Signing in and signing up with a password, and changing it. */
export class Password implements SignInMethod {
  readonly id = 'password';

  constructor(private readonly deps: Deps) {}

  readonly firstFactor: SignInMethod['firstFactor'] = {
    page: 'password',
    verify: async ({ origin: { clientId } }, { field, caller, deviceToken }) => {
      const name = await this.deps.signInNames.read(field('email') || field('username'));
      refuseProblems({ email: name.problem, password: typedPasswordProblem(field('password')) });
      return this.#check(name, { password: field('password'), deviceToken, clientId, caller });
    },
  };

  readonly signUp: SignUp = {
    proof: () => ({ firstStep: { method: this.id, amr: 'pwd', at: this.deps.clock.now() } }),
    begin: async (form, clientId, caller) => {
      refuseUnlessAllowed(this.deps.clients.signInMethods(clientId), this.id);
      return this.#pending(await this.deps.registrations.attempt(form, caller, clientId));
    },
    recognise: (registration, password, clientId, caller) => {
      refuseUnlessAllowed(this.deps.clients.signInMethods(clientId), this.id);
      refuseProblems({ password: typedPasswordProblem(password) });
      return this.deps.passwordCheck.ofRegistration(registration, { password, clientId, caller });
    },
    verified: async (flow, registration, caller) => {
      refuseUnlessAllowed(this.deps.clients.signInMethods(flow.origin.clientId), this.id);
      const { evidence, address } = this.#pending(registration);
      const verified = await this.deps.flows.update(flow.id, (current) =>
        current.evidence.account?.id === registration.id
          ? current
          : withProgress(current, { address, evidence: { ...evidence, addressProved: true } }),
      );
      return this.deps.signIn.advance(verified, caller);
    },
  };

  readonly columns: SignInMethod['columns'] = {
    fields: { passwordHash: z.string().nullable() },
    write: (account) => {
      const passwordHash =
        account.passwordHash && this.deps.passwords.signerKeys.decryptIn(account.passwordHash);
      return passwordHash === undefined ? undefined : { passwordHash };
    },
  };

  get accountPages(): MethodPage[] {
    return [
      {
        path: '/password',
        requires: ({ live }) => toChangePassword(live.session.evidence, live.account.passwordHash !== null),
        show: ({ live: { account }, words }) => {
          if (!this.#inUse) return undefined;
          const first = account.passwordHash === null;
          const values = { email: readable(mainIdentifier(account)), shortest: SHORTEST_PASSWORD, first };
          return {
            view: 'account/password',
            title: words.t(first ? 'account.password.set' : 'account.password.title'),
            values,
          };
        },
        submit: async ({ live, field, caller }) => {
          const typed = { oldPassword: field('oldPassword'), newPassword: field('newPassword') };
          await this.#change(live, typed, caller);
          return live.account.passwordHash === null ? '?done=password_set' : '?done=password';
        },
      },
    ];
  }

  get apiEndpoints(): ApiEndpoint[] {
    return [
      ...signUpEndpoints(this.signUp, this.deps),
      loginEndpoint((name, attempt) => this.#check(name, attempt), this.deps),
      apiEndpoint({
        path: 'password/change',
        summary: 'Change the password, and end the other sessions',
        ...schemas.ownChange,
        body: z.object({
          oldPassword: z.string().optional().describe('Not for a user who has none yet.'),
          newPassword: schemas.newPassword,
        }),
        handle: async (call, { oldPassword, newPassword }) => {
          const live = await call.ownSession();
          const old = live.account.passwordHash === null ? '' : required(oldPassword, 'oldPassword');
          await this.#change(live, { oldPassword: old, newPassword }, call.caller);
          return { message: call.words.t('account.done.password') };
        },
      }),
    ];
  }

  async #check(name: SignInName, attempt: Omit<PasswordAttempt, keyof SignInName>): Promise<Progress> {
    const owner = await this.deps.passwordCheck.atSignIn({ ...attempt, ...name });
    if ('registration' in owner) return this.#pending(owner.registration);

    const { account, device, challenged } = owner;
    // A username stands for the email address, so an unverified one must be verified as if it had been typed.
    const address = name.address ?? account.email ?? mainIdentifier(account);
    const username = name.username && (account.username ?? undefined);
    const evidence = {
      ...this.signUp.proof(),
      ...evidenceOf(account, address),
      deviceTrusted: device !== undefined,
      challenged,
    };
    return { evidence, address, username, deviceId: device?.id };
  }

  async #change(
    live: LiveSession,
    typed: { oldPassword: string; newPassword: string },
    caller: Caller,
  ): Promise<void> {
    const { accounts, passwords, passwordCheck, sessions, devices, notifier, events, transactions, clock } =
      this.deps;
    const { account, session } = live;
    const first = account.passwordHash === null;
    refuseUnlessAllowed(this.deps.clients.signInMethods(), this.id);
    // With no old password to give, any API that holds the token could choose one.
    if (first && live.byToken === 'shared') throw new Refusal('FORBIDDEN', { reason: 'firstPassword' });
    demand(live, toChangePassword(session.evidence, !first), clock.now());
    refuseProblems({
      oldPassword: first ? undefined : typedPasswordProblem(typed.oldPassword),
      newPassword: passwordProblem(typed.newPassword, namesOf(account), this.deps.settings.passwords),
    });
    if (!first) await passwordCheck.ofAccount(live, typed.oldPassword, caller);
    await passwords.refuseMarked(account, typed.newPassword);
    const passwordHash = await passwords.hashNew(typed.newPassword, 'newPassword');

    await transactions.run(async () => {
      const changed = await accounts.changeCredentialsOnce(account, { passwordHash }, clock.now());
      if (!changed || !(await sessions.carryOver(session, changed))) throw accountChanged();
      await sessions.endAll(account.id, { reason: 'password_changed', caller }, session.id);
      await devices.forgetAll(account.id, caller, session.deviceId);
      const who = { accountId: account.id, identifier: mainIdentifier(account), caller };
      await events.record('password.changed', { ...who, details: { by: 'owner' } });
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
    return { section: 'profile', rows: this.#inUse ? rows : [], values: { hasPassword } };
  }

  get #inUse(): boolean {
    return this.deps.clients.signInMethods().includes(this.id);
  }

  canSignIn(account: Account, allowed: FirstFactor[]): boolean {
    if (!allowed.includes(this.id)) return false;
    return account.passwordHash !== null && mainIdentifier(account) !== '' && !lostItsAddress(account);
  }

  /** Clears only the count that this sign-in used: the owner's daily sign-in must not hand a stranger new guesses. */
  onSignIn({ evidence, sessionId, deviceId, address = '', username }: Flow, account: Account): void {
    const { lockout, transactions } = this.deps;
    if (sessionId || evidence.firstStep?.method !== this.id) return;
    const typed = username ? usernameLock(username) : addressLock(address);
    const used = deviceId
      ? [deviceLock(deviceId)]
      : [typed, ...(account.username ? [accountLock(account.id)] : [])];
    for (const lock of used) transactions.afterCommit(() => lockout.clear(lock));
  }

  #pending({ id, address }: Registration): Progress {
    return { evidence: { ...this.signUp.proof(), registrationId: id }, address };
  }
}
