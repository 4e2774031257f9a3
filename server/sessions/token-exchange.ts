import type { Uses } from '../config/base.ts';
import type { Client } from '../config/client.ts';
import type { Clients } from '../directory/clients/clients.ts';
import type { Account } from '../directory/users/account.ts';
import type { Caller } from '../kernel/caller.ts';
import { SECOND } from '../kernel/clock.ts';
import type { Events } from '../services/audit/events.ts';
import type { TokenClaims } from './claims/token-claims.ts';
import type { Consents } from './consents.ts';
import { withStanding } from './evidence/evidence.ts';
import { allowsMethod, isAdmitted, lacksFactor } from './evidence/next-step.ts';
import { stillSuffices, type GrantTable } from './grant.ts';
import { isLive } from './session.ts';
import type { Sessions } from './sessions.ts';
import type { AccessClaims } from './tokens/access-tokens.ts';
import type { ExchangedTokens } from './tokens/exchanged-tokens.ts';

interface Deps extends Uses<'clock'> {
  grantTable: GrantTable;
  sessions: Sessions;
  clients: Clients;
  consents: Consents;
  tokenClaims: TokenClaims;
  exchangedTokens: ExchangedTokens;
  events: Events;
}

export type ExchangeVerdict =
  | { account: Account; scopes: string[] }
  | 'ended'
  | 'not-admitted'
  | 'needs-mfa'
  | 'other-method'
  | 'needs-factor';

/** What an API may have, for another API, of the user whose token it holds (RFC 8693). */
export class TokenExchange {
  constructor(private readonly deps: Deps) {}

  /** `scopes` are those that the client itself may have at the audience. It gives those that the user has too. */
  async judge(
    client: Client,
    subject: AccessClaims,
    audience: string,
    scopes: string[],
  ): Promise<ExchangeVerdict> {
    const { grantTable, sessions, clients, consents, tokenClaims, clock } = this.deps;
    const found = await grantTable.find(subject.grant_id ?? '');
    if (!found) return 'ended';
    const { grant, session, account } = found;
    const app = clients.find(grant.clientId);
    if (!app || grant.endedAt !== null || !isLive(session, account, grant.offline, clock.now()))
      return 'ended';
    const evidence = withStanding(grant.evidence, account);
    if (!isAdmitted(evidence, client)) return 'not-admitted';
    // The app has decided about a new device. The API can only ask for more than that.
    if (client.mfa === 'always' && !stillSuffices(grant.evidence, account, 'always')) return 'needs-mfa';
    // Only the API's own: the app may have been let off the server's.
    const { methods, require_factor: enrolled } = client.sign_in ?? {};
    if (!allowsMethod({ methods }, evidence.firstStep?.method ?? '')) return 'other-method';
    if (lacksFactor(evidence, { enrolled })) return 'needs-factor';
    // So that `AccessReview` finds this user among the client's. It is no sign that the user is there.
    if (!(await sessions.noteUse(session, { clientId: client.client_id, accessSeconds: 0, offline: true })))
      return 'ended';

    const permitted = tokenClaims.permitted(account, audience, scopes);
    if (app.first_party) return { account, scopes: permitted };
    const consented = (await consents.allOf(account.id)).find(
      (consent) => consent.clientId === app.client_id && consent.audience === audience,
    );
    return { account, scopes: permitted.filter((scope) => consented?.scopes.includes(scope)) };
  }

  /** Call it before the token leaves. False if its subject has just been revoked. */
  async record(
    token: { jti: string; exp: number; aud: string; scope: string; client_id: string },
    subject: AccessClaims,
    caller: Caller,
  ): Promise<boolean> {
    const { exchangedTokens, events } = this.deps;
    const who = { accountId: subject.sub, clientId: token.client_id };
    if (!(await exchangedTokens.record({ ...who, id: token.jti, expiresAt: token.exp * SECOND }, subject)))
      return false;
    const details = {
      tokenId: token.jti,
      subjectTokenId: subject.jti,
      audience: token.aud,
      scope: token.scope,
    };
    await events.record('token.exchanged', { ...who, caller, details });
    return true;
  }
}
