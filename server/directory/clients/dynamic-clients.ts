import type { Uses } from '../../config/base.ts';
import type { Client } from '../../config/client.ts';
import { isDocumentId } from '../../config/documents-schema.ts';
import type { Caller } from '../../kernel/caller.ts';
import { HOUR, inSeconds } from '../../kernel/clock.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { hashSecret, newSecret, sameSecret } from '../../kernel/secrets.ts';
import type { Limits, Refund } from '../../services/rate-limits/limits.ts';
import type { Clients } from './clients.ts';
import { refuseWidening, settingsFrom } from './dynamic-metadata.ts';
import type { StoredClients } from './stored-clients.ts';
import { refuseSettings } from './stored-problems.ts';

interface Deps extends Uses<'settings' | 'clock' | 'log'> {
  clients: Clients;
  storedClients: StoredClients;
  limits: Limits;
}

export interface RegisteredClient {
  client_id: string;
  registration_access_token: string;
  [key: string]: unknown;
}

/** Clients that register themselves (RFC 7591). Anyone may, so they are third parties, and last only while in use. */
export class DynamicClients {
  constructor(private readonly deps: Deps) {}

  /** Gives the answer of §3.2.1, which says what was in fact registered. */
  async register(metadata: Record<string, unknown>, caller: Caller): Promise<RegisteredClient> {
    const { storedClients, limits, settings, clock } = this.deps;
    const rules = settings.dynamic_registration;
    const registered = settingsFrom(metadata);
    const withSecret = ['client_secret_basic', 'client_secret_post'].some(
      (method) => method === registered.token_endpoint_auth_method,
    );

    await limits.clientRegistration(caller.ip, rules.per_ip);
    const refund = await this.#takeRoom();
    const [now, token] = [clock.now(), newSecret()];
    const { id, secret } = await storedClients
      .create(
        registered,
        { withSecret, expiresAt: now + rules.unused, registrationTokenHash: hashSecret(token) },
        caller,
      )
      .catch(async (error: unknown) => {
        await refund();
        throw error;
      });
    return {
      client_id: id,
      client_id_issued_at: inSeconds(now),
      ...(secret && { client_secret: secret, client_secret_expires_at: 0 }),
      registration_access_token: token,
      ...registered,
    };
  }

  /** RFC 7592 §2.1, without the secret, of which only a hash is kept. Undefined unless the token is this client's. */
  read(id: string, token: string): RegisteredClient | undefined {
    const row = this.deps.clients.stored(id);
    if (!row?.registrationTokenHash || !sameSecret(row.registrationTokenHash, hashSecret(token)))
      return undefined;
    const issued = { client_id: id, client_id_issued_at: inSeconds(row.createdAt) };
    return { ...issued, registration_access_token: token, ...row.settings };
  }

  /** §2.2: the metadata replaces all that was registered. */
  async update(id: string, metadata: Record<string, unknown>, caller: Caller): Promise<void> {
    const { clients, storedClients, limits, settings } = this.deps;
    const { client_id, client_secret: secret } = metadata;
    if (client_id !== id) refuseSettings([['client_id', "must be this client's"]]);
    if (secret && !(typeof secret === 'string' && clients.secretMatches(id, secret)))
      refuseSettings([['client_secret', 'cannot be changed. Leave it out']]);
    const next = settingsFrom(metadata);
    await limits.clientRegistration(caller.ip, settings.dynamic_registration.per_ip);
    await storedClients.redescribe(
      id,
      (present) => {
        refuseWidening(present, next);
        return next;
      },
      caller,
    );
  }

  /** §2.3. Its tokens and consents end with it. */
  delete(id: string, caller: Caller): Promise<void> {
    return this.deps.storedClients.delete(id, caller);
  }

  /** A person's tokens are being issued to it. It is kept for longer than is needed, so that few uses write. */
  async noteUse({ client_id: id, tokens }: Client): Promise<void> {
    const { clients, storedClients, settings, clock } = this.deps;
    if (!clients.isDynamic(id)) return;
    const { idle } = isDocumentId(id) ? settings.metadata_documents : settings.dynamic_registration;
    const keep = Math.max(idle, tokens.refresh, tokens.access);
    if ((clients.stored(id)?.expiresAt ?? 0) < clock.now() + keep)
      await storedClients.keepUntil(id, clock.now() + keep + Math.ceil(keep / 10));
  }

  /** The limits that many IP addresses together can reach, of which the operator should hear. */
  async #takeRoom(): Promise<Refund> {
    const { clients, limits, settings, log } = this.deps;
    const { max_clients, in_all } = settings.dynamic_registration;
    const full = clients.dynamic().filter(({ client_id }) => !isDocumentId(client_id)).length >= max_clients;
    try {
      if (full) throw new Refusal('RATE_LIMIT_EXCEEDED', { retryAfter: inSeconds(HOUR) });
      return await limits.anyClientRegistration(in_all);
    } catch (error) {
      if (error instanceof Refusal && error.code === 'RATE_LIMIT_EXCEEDED')
        log.warn(
          {},
          `A client was not registered: dynamic_registration.${full ? 'max_clients' : 'in_all'} has been reached`,
        );
      throw error;
    }
  }
}
