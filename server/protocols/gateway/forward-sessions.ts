import { LRUCache } from 'lru-cache';
import type { Uses } from '../../config/base.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Account, AccountTable } from '../../directory/users/account.ts';
import type { Caller } from '../../kernel/caller.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { hashSecret, newSecret } from '../../kernel/secrets.ts';
import { foldCase } from '../../kernel/validation.ts';
import type { TokenClaims } from '../../sessions/claims/token-claims.ts';
import { nextStep } from '../../sessions/evidence/next-step.ts';
import { requirementOf } from '../../sessions/evidence/requirements.ts';
import type { Grants, PresentedGrant } from '../../sessions/grants.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import type { TokenRevocation } from '../../sessions/token-revocation.ts';
import type { Revocations } from '../../sessions/tokens/revocations.ts';
import type { ForwardApp } from './forward-apps.ts';
import { forwardIdentity, type IdentityHeaders } from './forward-identity.ts';

type GrantOfCookie = Pick<PresentedGrant, 'grantId' | 'sessionId' | 'authTime' | 'amr' | 'authorizedAt'>;

/** What an app's cookie stands for. Like an access token, it is believed until `freshUntil` unless it is marked as revoked. */
export interface ForwardSession {
  grant: GrantOfCookie;
  headers: IdentityHeaders;
  freshUntil: number;
  /** The app's `rules` when it was last judged. */
  rules: string;
}

export type ForwardStanding = ForwardSession | 'signed-out' | 'denied';

const SCOPES = ['openid', 'profile', 'email', 'groups'];
const KEPT_IN_MEMORY = { max: 10_000, maxSize: 16 * 1024 * 1024 };

interface Deps extends Uses<'settings' | 'issuer' | 'clock' | 'store'> {
  accounts: AccountTable;
  clients: Clients;
  sessions: Sessions;
  grants: Grants;
  revocations: Revocations;
  tokenClaims: TokenClaims;
  tokenRevocation: TokenRevocation;
}

/** The sessions of forward-auth apps. Each is an ordinary grant, which is renewed where an app would refresh its tokens. */
export class ForwardSessions {
  /** Only records are kept. "Not revoked" is asked anew each time. */
  readonly #known = new LRUCache<string, ForwardSession>({
    ...KEPT_IN_MEMORY,
    sizeCalculation: ({ headers }) => Object.values(headers).join().length,
  });
  readonly #renewals = new Map<string, Promise<ForwardStanding>>();

  constructor(private readonly deps: Deps) {}

  /** Gives the secret for the cookie. */
  async begin(
    app: ForwardApp,
    presented: PresentedGrant,
    caller: Caller,
  ): Promise<{ secret: string } | 'signed-out' | 'denied'> {
    const secret = newSecret();
    const standing = await this.#issue(app, keyOf(app, secret), presented, caller);
    return typeof standing === 'string' ? standing : { secret };
  }

  /** Reads the store alone. Undefined if the session is unknown, revoked, or due to be renewed. */
  async ifFresh(app: ForwardApp, secret: string): Promise<ForwardSession | undefined> {
    const session = await this.find(app, secret);
    return session && this.#isFresh(app, session) && !(await this.#isRevoked(app, session))
      ? session
      : undefined;
  }

  async standing(app: ForwardApp, secret: string, caller: Caller): Promise<ForwardStanding> {
    const session = await this.find(app, secret);
    if (!session) return 'signed-out';
    if (await this.#isRevoked(app, session)) return this.#whyNot(app, session.grant);
    if (this.#isFresh(app, session)) return session;

    // A page's many requests come at once, and share one renewal.
    const key = keyOf(app, secret);
    const presented = { ...session.grant, scopes: new Set(SCOPES) };
    const renewal =
      this.#renewals.get(key) ??
      this.#issue(app, key, presented, caller).finally(() => this.#renewals.delete(key));
    this.#renewals.set(key, renewal);
    return renewal;
  }

  /** The record, whether or not it still opens anything. */
  async find(app: ForwardApp, secret: string): Promise<ForwardSession | undefined> {
    const key = keyOf(app, secret);
    const known = this.#known.get(key);
    if (known && this.#isFresh(app, known)) return known;
    const stored = await this.deps.store.get<ForwardSession>(key);
    this.#known.set(key, stored);
    return stored;
  }

  /** For a cookie that has been replaced. */
  async forget(app: ForwardApp, secret: string): Promise<void> {
    this.#known.delete(keyOf(app, secret));
    await this.deps.store.takeOnce(keyOf(app, secret));
  }

  #isFresh(app: ForwardApp, { freshUntil, rules }: ForwardSession): boolean {
    return freshUntil > this.deps.clock.now() && rules === app.rules;
  }

  async #isRevoked({ client }: ForwardApp, { grant }: ForwardSession): Promise<boolean> {
    const revoked = await this.deps.revocations.find(
      [
        { kind: 'session', id: grant.sessionId },
        { kind: 'grant', id: grant.grantId },
        { kind: 'client', id: client.client_id },
      ],
      grant.authorizedAt,
    );
    return revoked !== undefined;
  }

  async #issue(
    app: ForwardApp,
    key: string,
    presented: PresentedGrant,
    caller: Caller,
  ): Promise<ForwardStanding> {
    const { grants, tokenClaims, tokenRevocation, store, settings, issuer, clock } = this.deps;
    const { client, rules } = app;
    const { grantId, sessionId, authTime, amr, authorizedAt, code } = presented;
    const now = clock.now();
    const usable = await grants.use(client, { ...presented, scopes: new Set(SCOPES) });
    if (!usable) return this.#whyNot(app, presented);

    const { account, endsAt } = usable;
    const asked = { account, client, audience: issuer, scopes: [...SCOPES, ...client.add_scopes] };
    const contents = await tokenClaims
      .forTokens({ ...asked, grantType: code ? 'authorization_code' : 'refresh_token' }, caller)
      .catch(ignoreDenial);
    if (!contents) {
      const ended = { id: grantId, accountId: account.id, clientId: client.client_id, expiresAt: endsAt };
      await tokenRevocation.grant(ended, 'revoked', caller);
      return 'denied';
    }

    // Renewing is what records the session's use, so it must come well before either idle timeout.
    const { access, refresh } = client.tokens;
    const session = {
      grant: { grantId, sessionId, authTime, amr, authorizedAt },
      headers: forwardIdentity(account, await this.#nameOf(account), sessionId, contents.idToken ?? {}),
      freshUntil: Math.min(endsAt, now + Math.min(access, refresh / 2, settings.tokens.refresh / 2)),
      rules,
    };
    await store.put(key, session, Math.min(endsAt, now + refresh));
    this.#known.set(key, session);
    return session;
  }

  /** A user with no username goes by their id, which anyone could choose as a username. Apps may ignore case. */
  async #nameOf({ id, username }: Account): Promise<string> {
    if (!username) return id;
    for (const name of new Set([username, foldCase(username)]))
      if (await this.deps.accounts.find(name)) return id;
    return username;
  }

  /** Only picks the answer: the request is refused either way. */
  async #whyNot({ client }: ForwardApp, { sessionId }: GrantOfCookie): Promise<'signed-out' | 'denied'> {
    const { sessions, clients, clock } = this.deps;
    const live = await sessions.findLive(sessionId);
    const step = live && nextStep(live.session.evidence, requirementOf(client, clients), clock.now());
    return step?.kind === 'denied' ? 'denied' : 'signed-out';
  }
}

/** With the origin and the client in it, a cookie finds nothing at any other app. */
function keyOf({ origin, client }: ForwardApp, secret: string): string {
  return `forward:${hashSecret(`${origin} ${client.client_id} ${secret}`)}`;
}

function ignoreDenial(error: unknown): undefined {
  if (error instanceof Refusal && error.code === 'ACCESS_DENIED') return undefined;
  throw error;
}
