import type { Events } from '../audit/events.ts';
import type { Settings } from '../config/settings-schema.ts';
import type { Caller } from '../kernel/caller.ts';
import { SECOND, type Clock } from '../kernel/clock.ts';
import type { Jobs } from '../kernel/jobs.ts';
import type { Keyring } from '../kernel/keyring.ts';
import { Refusal } from '../kernel/refusal.ts';
import type { Store } from '../kernel/store.ts';
import type { Transactions } from '../kernel/transactions.ts';
import type { Devices } from '../methods/devices.ts';
import { passwordProblem } from '../methods/password-rules.ts';
import type { Passwords } from '../methods/passwords.ts';
import { occasion } from '../notifications/notice.ts';
import type { Outbox } from '../notifications/outbox.ts';
import type { Sessions } from '../sessions/sessions.ts';
import type { Limits } from '../throttle/limits.ts';
import { addressLock, type Lockout } from '../throttle/lockout.ts';
import { stillHolds, type Account, type AccountTable } from './account.ts';
import { normalEmail } from './email.ts';
import type { LinkOrigin, Links } from './links.ts';
import { emailProblem, refuseProblems } from './registration-form.ts';

const QUEUE = { name: 'password-reset', concurrency: 1 };

interface ResetRequest {
  email: string;
  origin: LinkOrigin;
  caller: Caller;
}

interface Deps {
  accounts: AccountTable;
  passwords: Passwords;
  links: Links;
  sessions: Sessions;
  devices: Devices;
  lockout: Lockout;
  limits: Limits;
  outbox: Outbox;
  events: Events;
  jobs: Jobs;
  store: Store;
  keyring: Keyring;
  transactions: Transactions;
  settings: Settings;
  issuer: string;
  clock: Clock;
}

export class PasswordReset {
  constructor(private readonly deps: Deps) {}

  async startWorker(): Promise<void> {
    await this.deps.jobs.work<{ sealed: string }>(QUEUE, async ({ sealed }) => {
      const request = this.deps.keyring.unseal<ResetRequest>('job', sealed);
      if (request) await this.#mailLink(request);
    });
  }

  /** The account is looked up later, by a job, so not even the time taken tells whether there is one. */
  async request(typedEmail: string, origin: LinkOrigin, caller: Caller): Promise<void> {
    const { limits, jobs, keyring, settings } = this.deps;
    refuseProblems({ email: emailProblem(typedEmail) });
    const request: ResetRequest = { email: normalEmail(typedEmail) ?? '', origin, caller };
    await limits.message('reset', request.email);
    const retry = { longestWait: 10 * SECOND, keepTrying: settings.codes.reset_link };
    await jobs.queue(QUEUE, { sealed: keyring.seal('job', request) }, retry);
  }

  async #mailLink({ email, origin, caller }: ResetRequest): Promise<void> {
    const { accounts, links, outbox, events, transactions, settings } = this.deps;
    const account = await accounts.findByEmail(email);
    if (account?.status !== 'active') return;
    const { id: accountId, credentialVersion } = account;
    const linkLife = settings.codes.reset_link;
    await transactions.run(async () => {
      const link = await links.create(
        { purpose: 'reset-password', accountId, credentialVersion, origin },
        linkLife,
      );
      await outbox.send(email, { kind: 'reset-password', link, linkLife }, { accountId, lifetime: linkLife });
      await events.record('password.reset_requested', {
        accountId,
        identifier: email,
        clientId: origin.clientId,
        caller,
      });
    });
  }

  /** Uses nothing up. `account` is there while the link still works. */
  async inspect(token: string): Promise<{ account?: Account; origin: LinkOrigin }> {
    const link = await this.deps.links.find('reset-password', token);
    if (!link) return { origin: {} };
    const account = await this.deps.accounts.find(link.accountId);
    const works = !link.expired && stillHolds({ id: link.accountId, ...link }, account);
    return { account: works ? account : undefined, origin: link.origin };
  }

  /** Signs nobody in. The device that made the reset has proved the address, so it gets a new device token. */
  async confirm(
    token: string,
    password: string,
    caller: Caller,
    deviceToken?: string,
  ): Promise<{ deviceToken: string; origin: LinkOrigin }> {
    const { accounts, passwords, sessions, devices, lockout, outbox, events, transactions, issuer, clock } =
      this.deps;
    const { account, origin } = await this.inspect(token);
    if (!account) throw new Refusal('INVALID_RESET_TOKEN');
    refuseProblems({ newPassword: passwordProblem(password, account.email) });
    const passwordHash = await passwords.hash(password);
    const { id: accountId, email } = account;
    // With the store away, the link would be spent and its lockout not lifted. Refusing now keeps it.
    await this.deps.store.ping();

    return transactions.run(async () => {
      if (!(await accounts.changePasswordOnce(account, passwordHash, clock.now())))
        throw new Refusal('INVALID_RESET_TOKEN');
      await sessions.endAll(accountId, { reason: 'password_reset', caller });
      await devices.forgetAll(accountId, caller);
      const trusted = await devices.trust(accountId, 'reset', deviceToken, caller);
      await events.record('password.changed', {
        accountId,
        identifier: email,
        clientId: origin.clientId,
        caller,
        details: { by: 'reset' },
      });
      await outbox.send(
        email,
        { kind: 'password-changed', ...occasion(caller, clock), link: `${issuer}/reset-password` },
        { accountId },
      );
      transactions.afterCommit(() => lockout.clear(addressLock(email)));
      return { deviceToken: trusted.token, origin };
    });
  }
}
