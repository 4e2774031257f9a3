import { randomUUID } from 'node:crypto';
import { SignJWT } from 'jose';
import type { Uses } from '../config/base.ts';
import type { Clients } from '../directory/clients/clients.ts';
import { DAY, inSeconds, MINUTE, SECOND } from '../kernel/clock.ts';
import type { Jobs, QueueSpec } from '../kernel/jobs.ts';
import { post } from '../kernel/post.ts';
import { hashSecret } from '../kernel/secrets.ts';
import { causeOf } from '../kernel/start-error.ts';
import type { SigningKeys } from './keys/signing-keys.ts';
import type { Session } from './session.ts';

/** Each client has its own, so that one which hangs holds up no other. */
const queueOf = (clientId: string): QueueSpec => ({
  name: `logout-${hashSecret(clientId).slice(0, 16)}`,
  concurrency: 2,
});
const RETRY = { longestWait: MINUTE, keepTrying: DAY };
const ANSWER_WITHIN = 5 * SECOND;
const TOKEN_SECONDS = 120;

interface Logout {
  clientId: string;
  accountId: string;
  sessionId: string;
}

interface Deps extends Uses<'issuer' | 'clock' | 'log'> {
  clients: Clients;
  keys: SigningKeys;
  jobs: Jobs;
}

/** OpenID Connect Back-Channel Logout, through the queue. Each try has a fresh token, so none is stored anywhere. */
export class BackChannel {
  readonly #working = new Set<string>();

  constructor(private readonly deps: Deps) {}

  /** Call it again when there may be new clients. */
  async startWorkers(): Promise<void> {
    const { clients, jobs } = this.deps;
    for (const { client_id: id, backchannel_logout_uri } of clients.all()) {
      if (!backchannel_logout_uri || this.#working.has(id)) continue;
      this.#working.add(id);
      await jobs
        .work<Logout>(queueOf(id), (logout) => this.#deliver(logout))
        .catch((error: unknown) => {
          this.#working.delete(id);
          throw error;
        });
    }
  }

  /** Joins the current transaction. */
  async announceEnd({
    id: sessionId,
    accountId,
    clientIds,
  }: Pick<Session, 'id' | 'accountId' | 'clientIds'>): Promise<void> {
    const { clients, jobs } = this.deps;
    for (const clientId of clientIds.filter((id) => clients.find(id)?.backchannel_logout_uri)) {
      await jobs.queue(queueOf(clientId), { clientId, accountId, sessionId } satisfies Logout, RETRY);
    }
  }

  async #deliver(logout: Logout): Promise<void> {
    const { clients, log } = this.deps;
    const url = clients.find(logout.clientId)?.backchannel_logout_uri;
    if (!url) return;
    try {
      const body = new URLSearchParams({ logout_token: await this.#token(logout) }).toString();
      const { ok, status } = await post(url, {
        headers: { 'content-type': 'application/x-www-form-urlencoded' },
        body,
        within: ANSWER_WITHIN,
      });
      if (!ok) throw new Error(`it answered ${status}`);
    } catch (error) {
      log.warn(
        { clientId: logout.clientId, cause: causeOf(error) },
        'A back-channel logout was not delivered',
      );
      throw error;
    }
  }

  /** §2.4. */
  #token({ clientId, accountId, sessionId }: Logout): Promise<string> {
    const { keys, issuer, clock } = this.deps;
    const key = { ...keys.current.privateJwks.find(({ alg }) => alg === 'RS256') };
    const iat = inSeconds(clock.now());
    const events = { 'http://schemas.openid.net/event/backchannel-logout': {} };
    const about = { iss: issuer, aud: clientId, sub: accountId, sid: sessionId };
    return new SignJWT({ ...about, jti: randomUUID(), iat, exp: iat + TOKEN_SECONDS, events })
      .setProtectedHeader({ alg: 'RS256', kid: key.kid, typ: 'logout+jwt' })
      .sign(key);
  }
}
