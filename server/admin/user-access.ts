import type { z } from 'zod';
import type { Uses } from '../config/base.ts';
import type { Account, AccountTable } from '../directory/users/account.ts';
import { addressesOf, mainIdentifier } from '../directory/users/contacts.ts';
import type { FactorTable } from '../directory/users/factor.ts';
import type { Notifier } from '../directory/users/notifier.ts';
import type { Caller } from '../kernel/caller.ts';
import { Refusal } from '../kernel/refusal.ts';
import type { Events } from '../services/audit/events.ts';
import type { Limits } from '../services/rate-limits/limits.ts';
import type { CredentialRemoval } from '../sessions/credential-removal.ts';
import { amrOf } from '../sessions/evidence/evidence.ts';
import type { Sessions } from '../sessions/sessions.ts';
import type { MethodList } from '../sign-in/flow/method-list.ts';
import type { AdminList, DeviceTrust } from '../sign-in/flow/method.ts';
import { placeView } from '../sign-in/flow/views.ts';
import { deviceLock, locksOf, type Lock, type Lockout } from '../sign-in/protection/lockout.ts';
import { resetSubjectsOf } from '../sign-in/recovery/reset-subjects.ts';
import { iso } from './lists.ts';
import type { PasswordLinks } from './password-links.ts';
import { userView, type factor, type session, type UserDetail } from './shapes.ts';
import { found, newCredentialVersion, type UserTable } from './user-table.ts';

interface Deps extends Uses<'transactions' | 'clock'> {
  userTable: UserTable;
  accounts: AccountTable;
  factorTable: FactorTable;
  methods: MethodList;
  sessions: Sessions;
  removal: CredentialRemoval;
  devices: DeviceTrust;
  lockout: Lockout;
  limits: Limits;
  passwordLinks: PasswordLinks;
  notifier: Notifier;
  events: Events;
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
    return all.map((one) => ({ ...placeView(one), clientIds: one.clientIds, amr: amrOf(one.evidence) }));
  }

  get lists(): AdminList[] {
    return this.deps.methods.all.flatMap(({ adminList }) => adminList ?? []);
  }

  async itemsOf(list: AdminList, id: string): ReturnType<AdminList['of']> {
    return list.of((await this.#account(id)).id);
  }

  /** Such as social logins: each does all that a password does. */
  async removeFirstFactorItems(id: string, caller: Caller): Promise<void> {
    for (const list of this.lists.filter(({ signsIn }) => signsIn))
      for (const item of await this.itemsOf(list, id)) await this.removeItem(list, id, item.id, caller);
  }

  async factors(id: string): Promise<z.infer<typeof factor>[]> {
    const all = await this.deps.factorTable.allOf((await this.#account(id)).id);
    return all.map(({ id, kind, label, createdAt, lastUsedAt }) => {
      return { id, kind, label, createdAt: iso(createdAt), lastUsedAt: iso(lastUsedAt) };
    });
  }

  /** Forgets wrong passwords and wrong codes alike. */
  async unlock(id: string, caller: Caller): Promise<void> {
    const { lockout, limits, events } = this.deps;
    const account = await this.#account(id);
    await events.record('account.unlocked', { accountId: id, identifier: mainIdentifier(account), caller });
    for (const lock of await this.#locksOf(account)) await lockout.clear(lock);
    await limits.forgive([id, ...addressesOf(account), ...resetSubjectsOf(account)]);
  }

  sendReset(id: string, caller: Caller): Promise<void> {
    return this.#locked(id, (account) => this.deps.passwordLinks.reset(account, caller));
  }

  /** As the user's own "sign out everywhere": every token and API key ends, and every device is forgotten. */
  signOut(id: string, caller: Caller): Promise<void> {
    const { userTable, sessions, devices, events, clock } = this.deps;
    return this.#locked(id, async (account) => {
      await userTable.change(id, newCredentialVersion(account, clock.now()));
      await sessions.endAll(id, { reason: 'ended_by_admin', caller });
      await devices.forgetAll(id, caller);
      await events.record('user.signed_out', { accountId: id, identifier: mainIdentifier(account), caller });
    });
  }

  /** One account at a time, so that no transaction grows with their number. Gives how many there were. */
  async signOutEveryone(caller: Caller): Promise<number> {
    let count = 0;
    for (let after: string | undefined = ''; after !== undefined;) {
      const ids: string[] = await this.deps.userTable.idsWithSessionsOrKeys(after, BATCH);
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

  removeItem(list: AdminList, id: string, itemId: string, caller: Caller): Promise<void> {
    const { userTable, clock } = this.deps;
    return this.#locked(id, async (account) => {
      if (list.signsIn) await userTable.change(id, newCredentialVersion(account, clock.now()));
      if (!(await list.remove(account, itemId, caller))) throw gone();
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
      const who = { accountId: id, identifier: mainIdentifier(account), caller };
      await events.record('user.updated', { ...who, details: { change } });
      await notifier.tell(account, { kind: 'changed-by-admin', change });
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
    return [...locksOf(account), ...devices.map(({ id }) => deviceLock(id))];
  }
}

function ignoreDeleted(error: unknown): void {
  if (!(error instanceof Refusal && error.code === 'NOT_FOUND')) throw error;
}
