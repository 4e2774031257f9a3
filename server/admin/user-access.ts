import type { z } from 'zod';
import type { Account, AccountTable } from '../directory/users/account.ts';
import { addressesOf, mainAddress } from '../directory/users/contacts.ts';
import type { FactorTable } from '../directory/users/factor.ts';
import { handleOf, type IdentityTable } from '../directory/users/identity.ts';
import type { Notifier } from '../directory/users/notifier.ts';
import type { Caller } from '../kernel/caller.ts';
import type { Clock } from '../kernel/clock.ts';
import { Refusal } from '../kernel/refusal.ts';
import type { Transactions } from '../kernel/transactions.ts';
import type { Events } from '../services/audit/events.ts';
import type { Limits } from '../services/rate-limits/limits.ts';
import type { CredentialRemoval } from '../sessions/credential-removal.ts';
import { amrOf } from '../sessions/evidence/evidence.ts';
import type { Session } from '../sessions/session.ts';
import type { Sessions } from '../sessions/sessions.ts';
import type { MethodList } from '../sign-in/flow/method-list.ts';
import type { TrustedDevice, TrustedDevices } from '../sign-in/methods/trusted-device/trusted-devices.ts';
import type { Linking } from '../sign-in/methods/upstream/linking.ts';
import { addressLock, deviceLock, type Lock, type Lockout } from '../sign-in/protection/lockout.ts';
import { iso } from './lists.ts';
import type { PasswordLinks } from './password-links.ts';
import {
  userView,
  type device,
  type factor,
  type identity,
  type session,
  type UserDetail,
} from './shapes.ts';
import { found, newCredentialVersion, type UserTable } from './user-table.ts';

interface Deps {
  userTable: UserTable;
  accounts: AccountTable;
  factorTable: FactorTable;
  methods: MethodList;
  identities: IdentityTable;
  linking: Linking;
  upstreams: { nameOf(issuer: string): string };
  sessions: Sessions;
  removal: CredentialRemoval;
  devices: TrustedDevices;
  lockout: Lockout;
  limits: Limits;
  passwordLinks: PasswordLinks;
  notifier: Notifier;
  events: Events;
  transactions: Transactions;
  clock: Clock;
}

const BATCH = 500;

const gone = (): Refusal => new Refusal('NOT_FOUND', { reason: 'gone' });

/** An operator's view of what lets someone in or keeps them out, and the ending of it. */
export class UserAccess {
  constructor(private readonly deps: Deps) {}

  async detail(id: string): Promise<UserDetail> {
    const account = await this.#account(id);
    return {
      ...userView(account),
      lockedUntil: iso(await this.deps.lockout.lockedUntil(await this.#locksOf(account))),
    };
  }

  async sessions(id: string): Promise<z.infer<typeof session>[]> {
    const all = await this.deps.sessions.allOf((await this.#account(id)).id);
    return all.map((one) => ({ ...seen(one), clientIds: one.clientIds, amr: amrOf(one.evidence) }));
  }

  async devices(id: string): Promise<z.infer<typeof device>[]> {
    return (await this.deps.devices.allOf((await this.#account(id)).id)).map(seen);
  }

  async factors(id: string): Promise<z.infer<typeof factor>[]> {
    return (await this.deps.factorTable.allOf((await this.#account(id)).id)).map((one) => ({
      id: one.id,
      kind: one.kind,
      label: one.label,
      createdAt: iso(one.createdAt),
      lastUsedAt: iso(one.lastUsedAt),
    }));
  }

  async identities(id: string): Promise<z.infer<typeof identity>[]> {
    const { identities, upstreams } = this.deps;
    return (await identities.allOf((await this.#account(id)).id)).map((one) => ({
      id: handleOf(one),
      provider: upstreams.nameOf(one.issuer),
      issuer: one.issuer,
      subject: one.subject,
      label: one.label,
      createdAt: iso(one.createdAt),
      lastUsedAt: iso(one.lastUsedAt),
    }));
  }

  /** Forgets wrong passwords and wrong codes alike. */
  async unlock(id: string, caller: Caller): Promise<void> {
    const { lockout, limits, events } = this.deps;
    const account = await this.#account(id);
    await events.record('account.unlocked', { accountId: id, identifier: mainAddress(account), caller });
    for (const lock of await this.#locksOf(account)) await lockout.clear(lock);
    await limits.forgive([id, ...addressesOf(account)]);
  }

  sendReset(id: string, caller: Caller): Promise<void> {
    return this.#locked(id, (account) => this.deps.passwordLinks.reset(account, caller));
  }

  /** As the user's own "sign out everywhere": every token ends, and every device is forgotten. */
  signOut(id: string, caller: Caller): Promise<void> {
    const { userTable, sessions, devices, events, clock } = this.deps;
    return this.#locked(id, async (account) => {
      await userTable.change(id, newCredentialVersion(account, clock.now()));
      await sessions.endAll(id, { reason: 'ended_by_admin', caller });
      await devices.forgetAll(id, caller);
      await events.record('user.signed_out', { accountId: id, identifier: mainAddress(account), caller });
    });
  }

  /** One account at a time, so that no transaction grows with their number. Gives how many there were. */
  async signOutEveryone(caller: Caller): Promise<number> {
    let count = 0;
    for (let after: string | undefined = ''; after !== undefined;) {
      const ids: string[] = await this.deps.userTable.idsWithSessions(after, BATCH);
      for (const id of ids) await this.signOut(id, caller).catch(ignoreDeleted);
      count += ids.length;
      after = ids.at(-1);
    }
    return count;
  }

  async endSession(id: string, sessionId: string, caller: Caller): Promise<void> {
    const { sessions } = this.deps;
    if ((await sessions.findLive(sessionId))?.account.id !== id) throw gone();
    await sessions.end(sessionId, { reason: 'ended_by_admin', caller });
  }

  forgetDevice(id: string, deviceId: string, caller: Caller): Promise<void> {
    return this.#locked(id, async (account) => {
      if (!(await this.deps.devices.forget(id, deviceId, caller))) throw gone();
      await this.deps.removal.withdraw({ account, removed: [{ kind: 'device', id: deviceId }], caller });
    });
  }

  removeFactor(id: string, factorId: string, caller: Caller): Promise<void> {
    const { userTable, methods, removal, notifier, events, clock } = this.deps;
    return this.#locked(id, async (account) => {
      const { factor, left, removed = [] } = (await methods.removeFactor(id, factorId)) ?? {};
      if (!factor) throw gone();
      const after = await userTable.change(id, {
        factors: left,
        ...newCredentialVersion(account, clock.now()),
      });
      await removal.withdraw({ account: after, removed, caller });
      const change = `${factor.kind}_removed` as const;
      await events.record('user.updated', {
        accountId: id,
        identifier: mainAddress(account),
        caller,
        details: { change },
      });
      await notifier.tell(account, { kind: 'changed-by-admin', change });
    });
  }

  /** Even the last sign-in method: an operator can follow it with a reset. */
  removeIdentity(id: string, handle: string, caller: Caller): Promise<void> {
    const { userTable, identities, linking, clock } = this.deps;
    return this.#locked(id, async (account) => {
      const linked = (await identities.allOf(id)).find((one) => handleOf(one) === handle);
      if (!linked) throw gone();
      await userTable.change(id, newCredentialVersion(account, clock.now()));
      await linking.unlinkForOperator(account, linked, caller);
    });
  }

  async #account(id: string): Promise<Account> {
    return found(await this.deps.accounts.find(id));
  }

  #locked(id: string, work: (account: Account) => Promise<void>): Promise<void> {
    const { userTable, transactions } = this.deps;
    return transactions.run(async () => work(found(await userTable.lock(id))));
  }

  async #locksOf(account: Account): Promise<Lock[]> {
    const devices = await this.deps.devices.allOf(account.id);
    return [...addressesOf(account).map(addressLock), ...devices.map(({ id }) => deviceLock(id))];
  }
}

function ignoreDeleted(error: unknown): void {
  if (!(error instanceof Refusal && error.code === 'NOT_FOUND')) throw error;
}

function seen({ id, ip, userAgent, createdAt, lastUsedAt }: TrustedDevice | Session): z.infer<typeof device> {
  return { id, ip, userAgent, createdAt: iso(createdAt), lastUsedAt: iso(lastUsedAt) };
}
