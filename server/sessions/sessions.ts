import { randomUUID } from 'node:crypto';
import type { Uses } from '../config/base.ts';
import type { Clients } from '../directory/clients/clients.ts';
import { refTo, type AccountRef } from '../directory/users/account.ts';
import type { Caller } from '../kernel/caller.ts';
import { MINUTE, SECOND } from '../kernel/clock.ts';
import type { Events } from '../services/audit/events.ts';
import type { BackChannel } from './back-channel.ts';
import { toStore, withStanding, type Evidence } from './evidence/evidence.ts';
import type { GrantTable } from './grant.ts';
import {
  isLive,
  type LiveSession,
  type Renewal,
  type Session,
  type SessionState,
  type SessionTable,
  type SessionUse,
} from './session.ts';
import type { Revocation, Revocations } from './tokens/revocations.ts';
import { withdrawing } from './withdrawals.ts';

export interface Ending {
  reason:
    | 'signed_out'
    | 'replaced'
    | 'token_reused'
    | 'tokens_refused'
    | 'signed_out_everywhere'
    | 'password_reset'
    | 'password_changed'
    | 'credential_removed'
    | 'change_undone'
    | 'account_deleted'
    | 'account_disabled'
    | 'ended_by_admin'
    | 'expired';
  caller?: Caller;
}

/** "Last used" is this exact, which spares most refreshes a write. */
const USE_RECORDED_EVERY = 5 * MINUTE;

/** When all of an account's sessions end for one of these, someone else may have been in it, and may have made a key. */
const REVOKES_API_KEYS: Ending['reason'][] = [
  'signed_out_everywhere',
  'ended_by_admin',
  'password_reset',
  'change_undone',
  'credential_removed',
];

interface Deps extends Uses<'settings' | 'clock' | 'transactions'> {
  table: SessionTable;
  grantTable: GrantTable;
  revocations: Revocations;
  backChannel: BackChannel;
  clients: Clients;
  events: Events;
  apiKeys: { revokeAll(accountId: string, reason: string, caller?: Caller): Promise<void> };
  noteDeviceUse: (deviceId: string) => Promise<unknown>;
}

export class Sessions {
  constructor(private readonly deps: Deps) {}

  async begin(
    accountId: string,
    evidence: Evidence,
    deviceId: string | undefined,
    caller: Caller,
  ): Promise<Session> {
    const session: Session = {
      ...this.#renewal(evidence, deviceId, caller),
      id: randomUUID(),
      accountId,
      withdrawals: {},
      clientIds: [],
      accessSeconds: 0,
      createdAt: this.deps.clock.now(),
      endedAt: null,
      offlineEndedAt: null,
    };
    await this.deps.table.insert(session);
    return session;
  }

  /** The new evidence replaces the old: a password alone must not make an old second factor look fresh. */
  renew(
    session: Session,
    evidence: Evidence,
    deviceId: string | undefined,
    caller: Caller,
  ): Promise<Session | undefined> {
    return this.deps.table.renew(session.id, this.#renewal(evidence, deviceId, caller));
  }

  /**
   * For the session that has itself changed the account's credentials: its evidence stays current, and may gain
   * something. Call it with the account's row locked. False if the session has ended.
   */
  async carryOver({ id }: Session, changed: AccountRef, more: Evidence = {}): Promise<boolean> {
    const live = await this.findLive(id);
    if (!live) return false;
    const evidence = toStore({ ...live.session.evidence, ...more, account: refTo(changed) });
    await this.deps.table.change(id, { evidence });
    return true;
  }

  /** One query checks the session and its account's status. */
  async findLive(id: string, { offline } = { offline: false }): Promise<LiveSession | undefined> {
    const found = await this.deps.table.findWithAccount(id);
    if (!found || !isLive(found.session, found.account, offline, this.deps.clock.now())) return undefined;
    const { session, account } = found;
    return { account, session: { ...session, evidence: withStanding(session.evidence, account) } };
  }

  allOf(accountId: string): Promise<Session[]> {
    return this.deps.table.liveOf(accountId, this.deps.clock.now());
  }

  /** Call it before issuing tokens or showing a page. False if it finds that the session has ended. */
  async noteUse(session: SessionState, use: SessionUse): Promise<boolean> {
    const { table, clock } = this.deps;
    const known = session.clientIds.includes(use.clientId) && session.accessSeconds >= use.accessSeconds;
    if (known && !this.#isDue(session, use)) return true;
    await this.keepDeviceTrusted(session, use);
    return table.recordUse(session.id, use, clock.now());
  }

  /** Using a session is using its device. */
  async keepDeviceTrusted(session: SessionState, use: SessionUse): Promise<void> {
    if (session.deviceId && this.#isDue(session, use)) await this.deps.noteDeviceUse(session.deviceId);
  }

  #isDue({ lastUsedAt }: SessionState, { offline }: SessionUse): boolean {
    const { settings, clock } = this.deps;
    return !offline && clock.now() - lastUsedAt >= Math.min(USE_RECORDED_EVERY, settings.tokens.refresh / 10);
  }

  /** None of its apps has had a token for as long as a refresh token lasts. */
  isIdle({ lastUsedAt }: Session): boolean {
    return this.deps.clock.now() - lastUsedAt >= this.deps.settings.tokens.refresh;
  }

  /** Ends every token of the session but those of offline grants. */
  async end(id: string, ending: Ending): Promise<void> {
    await this.#end((now) => this.deps.table.end(id, now), ending);
  }

  async endWithOffline(id: string, ending: Ending): Promise<void> {
    await this.#end((now) => this.deps.table.endWithOffline(id, now), ending);
  }

  /** Refuses the client's codes that are out. Until the transaction ends, none of the account's codes becomes a grant. */
  async disconnect(accountId: string, clientId: string): Promise<void> {
    const { table, clock } = this.deps;
    for (const { id, withdrawals } of await table.lockAllOf(accountId, clock.now()))
      await table.change(id, { withdrawals: withdrawing(withdrawals, [`client ${clientId}`], clock.now()) });
  }

  /** Ends every token of the account, or all but those of one session. */
  async endAll(accountId: string, ending: Ending, except?: string): Promise<void> {
    await this.#end((now) => this.deps.table.endAllWithOffline(accountId, except, now), ending);
    if (REVOKES_API_KEYS.includes(ending.reason))
      await this.deps.apiKeys.revokeAll(accountId, ending.reason, ending.caller);
  }

  /** They have no tokens left, but their apps are still to be told. */
  async endExpired(): Promise<void> {
    while ((await this.#end((now) => this.deps.table.endExpired(now), { reason: 'expired' })) > 0);
  }

  /** Every way in which a session ends comes through here. Gives how many did. */
  #end(update: (now: number) => Promise<Session[]>, { reason, caller }: Ending): Promise<number> {
    const { grantTable, revocations, backChannel, events, transactions, clock } = this.deps;
    return transactions.run(async () => {
      const now = clock.now();
      const ended = await update(now);
      if (reason !== 'expired' && ended.length > 0) {
        const ids = ended.map(({ id }) => id);
        await grantTable.endWithSessions(ids, now);
        await revocations.add(ended.flatMap((session) => revocationsOf(session, now)));
      }
      for (const session of ended.filter(({ endedAt }) => endedAt === now)) {
        await backChannel.announceEnd(session);
        const details = { sessionId: session.id, reason };
        await events.record('session.revoked', { accountId: session.accountId, caller, details });
      }
      return ended.length;
    });
  }

  #renewal(evidence: Evidence, deviceId: string | undefined, { ip, userAgent }: Caller): Renewal {
    const { clients, clock } = this.deps;
    const signedInAt = evidence.firstStep?.at ?? clock.now();
    // Each client's own `session_max` is checked where it gets tokens. The row must outlast the longest.
    const longest = clients
      .all()
      .reduce(
        (most, { tokens }) => Math.max(most, tokens.session_max),
        this.deps.settings.tokens.session_max,
      );
    return {
      evidence: { ...toStore(evidence), deviceId },
      deviceId: deviceId ?? null,
      ip,
      userAgent,
      signedInAt,
      lastUsedAt: clock.now(),
      expiresAt: signedInAt + longest,
    };
  }
}

function revocationsOf({ id, accessSeconds, offlineEndedAt }: Session, now: number): Revocation[] {
  const kinds = offlineEndedAt === null ? (['session'] as const) : (['session', 'offline'] as const);
  return kinds.map((kind) => ({ kind, id, expiresAt: now + accessSeconds * SECOND }));
}
