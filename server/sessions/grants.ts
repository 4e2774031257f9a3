import type { Uses } from '../config/base.ts';
import type { Client } from '../config/client.ts';
import type { Clients } from '../directory/clients/clients.ts';
import type { Account } from '../directory/users/account.ts';
import { inSeconds, MINUTE, SECOND } from '../kernel/clock.ts';
import { unavailable } from '../kernel/refusal.ts';
import { evidenceOfToken } from './evidence-of-token.ts';
import { withoutKinds } from './evidence/credentials.ts';
import { hasFactor, toStore, withStanding, type Evidence } from './evidence/evidence.ts';
import { allowsMethod, isAdmitted, lacksFactor, type Requirement } from './evidence/next-step.ts';
import { isStricter } from './evidence/requirements.ts';
import { stillSuffices, type Grant, type GrantInUse, type GrantTable } from './grant.ts';
import { isLive, type LiveSession, type Session, type SessionTable, type SessionUse } from './session.ts';
import type { Sessions } from './sessions.ts';
import { disconnectedSince, kindsRemovedSince, latestOf } from './withdrawals.ts';

/** What a session had shown, and what was required of it, when it authorized a client. It waits in the store with the code. */
export interface Authorized {
  evidence: Evidence;
  mfa: Client['mfa'];
  /** The session's latest withdrawal then. */
  after: number;
}

export function authorizedBy({ evidence, withdrawals }: Session, { mfa }: Requirement): Authorized {
  return { evidence: toStore(evidence), mfa, after: latestOf(withdrawals) };
}

/** A code or refresh token that a client presents. */
export interface PresentedGrant {
  grantId: string;
  sessionId: string;
  scopes: Set<string>;
  /** In seconds. */
  authTime: number;
  amr: string[];
  /** When its grant was made. */
  authorizedAt: number;
  /** Only a code has it, and none from before grants had rows. */
  authorized?: Authorized;
  /** For a code: whether it buys a refresh token. */
  code?: { refreshes: boolean };
}

/** A grant that tokens may be issued under. */
export interface UsableGrant extends Pick<Grant, 'offline' | 'evidence'> {
  account: Account;
  /** No token may outlast this. */
  endsAt: number;
}

interface Deps extends Uses<'clock'> {
  table: GrantTable;
  sessionTable: SessionTable;
  sessions: Sessions;
  clients: Clients;
  /** Whether a grant from before grants had rows was made to a third party. */
  madeByConsent: (grantId: string) => Promise<boolean>;
}

/** A round is lost only to a withdrawal that lands in the middle of it. */
const MOST_ROUNDS = 3;

/** Whether a grant still holds. Its row is made when its first token is. `TokenRevocation` ends it. */
export class Grants {
  constructor(private readonly deps: Deps) {}

  /** Call it before issuing tokens, and issue none if it gives undefined. */
  async use(client: Client, presented: PresentedGrant): Promise<UsableGrant | undefined> {
    const { table, sessions } = this.deps;
    // Most codes are redeemed once. One that a failed request has given a row is kept from a second by `insertOnce`.
    const found = presented.code ? undefined : await table.find(presented.grantId);
    if (!found) return this.#begin(client, presented);
    const usable = this.#usable(client, presented, found);
    return usable && (await sessions.noteUse(found.session, useBy(client, usable))) ? usable : undefined;
  }

  /** As `use`, and changes nothing. */
  async holds(client: Client, presented: PresentedGrant): Promise<boolean> {
    const found = (await this.deps.table.find(presented.grantId)) ?? (await this.#draft(client, presented));
    return found !== undefined && this.#usable(client, presented, found) !== undefined;
  }

  /** The session as one of its tokens may act on it: with its grant's evidence, and none that came later. */
  async behind(grantId: string, { session, account }: LiveSession): Promise<LiveSession> {
    const { evidence } = (await this.deps.table.find(grantId))?.grant ?? session;
    // The code that it passed counts no more once there is a factor. What has replaced it in the same sign-in does.
    const replaced = evidence.secondStep && !hasFactor(evidence) && account.factors.length > 0;
    const { secondStep } =
      replaced && evidence.firstStep?.at === session.signedInAt ? session.evidence : evidence;
    const own = withStanding({ ...evidence, secondStep, account: session.evidence.account }, account);
    return { account, session: { ...session, evidence: own } };
  }

  liveOf(accountId: string): Promise<Grant[]> {
    return this.deps.table.liveOf(accountId, this.deps.clock.now());
  }

  async #begin(client: Client, presented: PresentedGrant): Promise<UsableGrant | undefined> {
    const { table, sessions } = this.deps;
    for (let round = 0; round < MOST_ROUNDS; round++) {
      const draft = await this.#draft(client, presented);
      const usable = draft && this.#usable(client, presented, draft);
      if (!draft || !usable) return undefined;
      const use = useBy(client, usable);
      await sessions.keepDeviceTrusted(draft.session, use);
      if (!(await table.insertOnce(draft.grant, draft.session, use))) continue;
      if (!client.access) return usable;
      // Access may have been taken away since the draft, by someone who found no grant to end.
      const made = await table.find(presented.grantId);
      return made && this.#usable(client, presented, made);
    }
    throw unavailable(new Error('The session keeps changing'));
  }

  /** The row that a grant would get, after all that has happened to its session since it was authorized. */
  async #draft(
    client: Client,
    presented: PresentedGrant,
  ): Promise<(LiveSession & { grant: Grant }) | undefined> {
    const { sessionTable, madeByConsent, clock } = this.deps;
    const { grantId: id, sessionId, scopes, authorized, code } = presented;
    const found = await sessionTable.findWithAccount(sessionId);
    if (!found) return undefined;
    const { session, account } = found;
    const since = authorized?.after ?? presented.authorizedAt;
    if (disconnectedSince(session.withdrawals, client.client_id, since)) return undefined;

    const removed = kindsRemovedSince(session.withdrawals, since);
    const shown = authorized?.evidence ?? evidenceOfToken(presented, session, client);
    const evidence = withoutKinds(shown, removed, session.evidence);
    const mfa = authorized?.mfa ?? client.mfa;
    if (removed.length > 0 && !stillSuffices(evidence, account, mfa)) return undefined;

    const asksOffline = !client.first_party && scopes.has('offline_access');
    const now = clock.now();
    const grant = {
      id,
      accountId: account.id,
      clientId: client.client_id,
      sessionId,
      scopes: [...scopes],
      offline: asksOffline && (code !== undefined || (await madeByConsent(id))),
      evidence,
      mfa,
      createdAt: now,
      expiresAt: Math.min(
        session.expiresAt,
        code && !code.refreshes ? now + client.tokens.access + MINUTE : Infinity,
      ),
      endedAt: null,
    };
    return { grant, session, account };
  }

  #usable(client: Client, { authTime }: PresentedGrant, found: GrantInUse): UsableGrant | undefined {
    const { grant, session, account } = found;
    const { offline, evidence } = grant;
    const now = this.deps.clock.now();
    const endsAt = Math.min(authTime * SECOND + client.tokens.session_max, grant.expiresAt);
    if (grant.endedAt !== null || grant.clientId !== client.client_id || endsAt - now < SECOND)
      return undefined;
    if (!isLive(session, account, offline, now)) return undefined;
    if (client.access && !isAdmitted(withStanding(evidence, account), client)) return undefined;
    const { methods, require_factor: enrolled } = this.deps.clients.signInPolicy(client);
    if (!allowsMethod({ methods }, evidence.firstStep?.method ?? '')) return undefined;
    if (enrolled && lacksFactor(withStanding(evidence, account), { enrolled })) return undefined;
    // The operator has raised the client's `mfa` since.
    if (isStricter(client.mfa, grant.mfa) && !stillSuffices(evidence, account, client.mfa)) return undefined;
    return { account, evidence, offline, endsAt };
  }
}

function useBy({ client_id: clientId, tokens }: Client, { offline }: UsableGrant): SessionUse {
  return { clientId, accessSeconds: inSeconds(tokens.access), offline };
}
