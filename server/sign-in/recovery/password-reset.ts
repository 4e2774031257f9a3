import type { Uses } from '../../config/base.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import { stillHolds, type Account, type AccountTable } from '../../directory/users/account.ts';
import { isUnverified, mainAddress, namesOf } from '../../directory/users/contacts.ts';
import { isInvitation, type LinkOrigin, type Links } from '../../directory/users/links.ts';
import type { Notifier } from '../../directory/users/notifier.ts';
import { passwordProblem } from '../../directory/users/password-rules.ts';
import type { SignInName } from '../../directory/users/sign-in-names.ts';
import type { Caller } from '../../kernel/caller.ts';
import { SECOND } from '../../kernel/clock.ts';
import type { Jobs } from '../../kernel/jobs.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { refuseProblems } from '../../kernel/validation.ts';
import { kindOf } from '../../services/addresses/addresses.ts';
import type { Events } from '../../services/audit/events.ts';
import type { Outbox } from '../../services/notifications/outbox.ts';
import type { Limits } from '../../services/rate-limits/limits.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import { refuseUnlessAllowed } from '../flow/allowed-methods.ts';
import type { Flow } from '../flow/flows.ts';
import type { Passwords } from '../methods/password/passwords.ts';
import type { TrustedDevices } from '../methods/trusted-device/trusted-devices.ts';
import { locksOf, type Lockout } from '../protection/lockout.ts';
import type { Risk } from '../protection/risk.ts';
import type { HandOver } from './hand-over.ts';
import type { ProvisionalChanges } from './provisional-changes.ts';
import { accountSubject, usernameSubject } from './reset-subjects.ts';

const QUEUE = { name: 'password-reset', concurrency: 1 };

interface ResetRequest {
  /** Empty if there is a username. */
  email: string;
  username?: string;
  origin: LinkOrigin;
  caller: Caller;
}

interface Deps extends Uses<'settings' | 'clock' | 'store' | 'keyring' | 'transactions'> {
  accounts: AccountTable;
  clients: Clients;
  handOver: HandOver;
  provisionalChanges: ProvisionalChanges;
  passwords: Passwords;
  links: Links;
  sessions: Sessions;
  devices: TrustedDevices;
  lockout: Lockout;
  limits: Limits;
  risk: Risk;
  notifier: Notifier;
  outbox: Outbox;
  events: Events;
  jobs: Jobs;
}

export class PasswordReset {
  constructor(private readonly deps: Deps) {}

  async startWorker(): Promise<void> {
    await this.deps.jobs.work<{ sealed: string }>(QUEUE, async ({ sealed }) => {
      const request = this.deps.keyring.decrypt<ResetRequest>('job', sealed);
      if (request) await this.#mailLink(request);
    });
  }

  /** Where there are no passwords there is no reset, or it would be a sign-in by email that the operator has not chosen. */
  refuseIfOff({ clientId }: LinkOrigin): void {
    refuseUnlessAllowed(this.deps.clients.signInMethods(clientId), 'password');
  }

  /** The account is looked up later, by a job, so not even the time taken tells whether there is one. */
  async request(name: SignInName, origin: LinkOrigin, caller: Caller): Promise<void> {
    const { limits, risk, jobs, keyring, settings } = this.deps;
    const { address: email = '', username, problem } = name;
    this.refuseIfOff(origin);
    refuseProblems({
      email: problem ?? (username || kindOf(email) === 'email' ? undefined : { id: 'emailInvalid' }),
    });
    const question = { identifier: username ?? email, clientId: origin.clientId };
    await risk.ask('identify', { ...question, logAs: username ? {} : undefined }, caller);
    const request: ResetRequest = { email, username, origin, caller };
    await limits.message('reset', username ? usernameSubject(username) : email);
    const retry = { longestWait: 10 * SECOND, keepTrying: settings.codes.reset_link };
    await jobs.queue(QUEUE, { sealed: keyring.encrypt('job', request) }, retry);
  }

  async #mailLink(request: ResetRequest): Promise<void> {
    const { username, origin, caller } = request;
    const { accounts, outbox, transactions, settings } = this.deps;
    const account = await (username
      ? accounts.findByUsername(username)
      : accounts.findByAddress(request.email));
    const email = username ? account?.email : request.email;
    // An unverified address is used only for an account that has no verified one.
    if (account?.status !== 'active' || mainAddress(account) !== email) return;
    if (account.username && !(await this.#mayMail(account, email, request))) return;
    const linkLife = settings.codes.reset_link;
    await transactions.run(async () => {
      const link = await this.createLink(account, email, origin, caller);
      const options = { accountId: account.id, lifetime: linkLife, locale: caller.locale };
      await outbox.send({ channel: 'email', to: email }, { kind: 'reset-password', link, linkLife }, options);
    });
  }

  /** A request by username meets the email address's checks here, where no answer can show that the two belong together. */
  async #mayMail(
    { id }: Account,
    email: string,
    { username, origin, caller }: ResetRequest,
  ): Promise<boolean> {
    const { risk, limits } = this.deps;
    try {
      if (username) await risk.ask('identify', { identifier: email, clientId: origin.clientId }, caller);
      await limits.message('reset', accountSubject(id));
      return true;
    } catch (error) {
      if (error instanceof Refusal && error.status < 500) return false;
      throw error;
    }
  }

  /** Whoever gets the URL can reset the password: hand it only to `address`, or to someone who has verified it. */
  async createLink(
    { id: accountId, credentialVersion }: Account,
    address: string,
    origin: LinkOrigin,
    caller: Caller,
  ): Promise<string> {
    const { links, events, settings } = this.deps;
    const who = { accountId, identifier: address, clientId: origin.clientId, caller };
    await events.record('password.reset_requested', who);
    return links.create(
      { purpose: 'reset-password', accountId, credentialVersion, origin },
      settings.codes.reset_link,
    );
  }

  /** Uses nothing up. `account` is there while the link still works. */
  async inspect(token: string): Promise<{ account?: Account; origin: LinkOrigin }> {
    const link = await this.deps.links.find('reset-password', token);
    if (!link) return { origin: {} };
    const account = await this.deps.accounts.find(link.accountId);
    const works = !link.expired && stillHolds({ id: link.accountId, ...link }, account);
    return { account: works ? account : undefined, origin: link.origin };
  }

  /** So that a reset code is not spent on a password that `confirm` would refuse. */
  async refuseEarly({ id, address = '' }: Flow, password: string): Promise<void> {
    refuseProblems({ newPassword: passwordProblem(password, address, this.deps.settings.passwords) });
    await this.deps.passwords.breached.refuseEarly(id, password, 'newPassword');
  }

  /** Signs nobody in. The device that made the reset has verified the address, so it is trusted, unless the account has a factor. */
  async confirm(
    token: string,
    password: string,
    caller: Caller,
    deviceToken?: string,
  ): Promise<{ deviceToken?: string; origin: LinkOrigin }> {
    const { accounts, passwords, sessions, devices, lockout, notifier, events, transactions, clock } =
      this.deps;
    const { account, origin } = await this.inspect(token);
    this.refuseIfOff(origin);
    if (!account) throw new Refusal('INVALID_RESET_TOKEN');
    refuseProblems({
      newPassword: passwordProblem(password, namesOf(account), this.deps.settings.passwords),
    });
    await passwords.refuseMarked(account, password);
    const passwordHash = await passwords.hashNew(password, 'newPassword');
    const accountId = account.id;
    // With the store away, the link would be spent and its lockout not lifted. Refusing now keeps it.
    await this.deps.store.ping();

    return transactions.run(async () => {
      let changed = await accounts.changeCredentialsOnce(account, { passwordHash }, clock.now());
      // A link goes to an unverified address only when that is the account's only one, and then verifies it.
      if (changed && isUnverified(changed, mainAddress(changed)))
        changed = await this.deps.handOver.toMailbox(changed, { invited: isInvitation(origin) }, caller);
      if (!changed) throw new Refusal('INVALID_RESET_TOKEN');
      // Or whoever the owner is shutting out would have only to wait.
      await this.deps.provisionalChanges.cancel(changed, caller);
      await sessions.endAll(accountId, { reason: 'password_reset', caller });
      await devices.forgetAll(accountId, caller);
      const trusted =
        changed.factors.length > 0 ? undefined : await devices.trust(accountId, 'reset', deviceToken, caller);
      const who = { accountId, identifier: mainAddress(changed), clientId: origin.clientId };
      await events.record('password.changed', { ...who, caller, details: { by: 'reset' } });
      // To someone who has never been here, a first password is no change to be warned of.
      if (!isInvitation(origin) || account.lastSignInAt !== null)
        await notifier.tell(changed, { kind: 'password-changed', ...notifier.warning(caller) });
      for (const lock of locksOf(account)) transactions.afterCommit(() => lockout.clear(lock));
      return { deviceToken: trusted?.token, origin };
    });
  }
}
