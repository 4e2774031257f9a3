import type { Uses } from '../../config/base.ts';
import { allowsDocument, isDocumentId } from '../../config/documents-schema.ts';
import type { Caller } from '../../kernel/caller.ts';
import { DAY, HOUR, inSeconds, MINUTE } from '../../kernel/clock.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import { causeOf } from '../../kernel/start-error.ts';
import type { Limits } from '../../services/rate-limits/limits.ts';
import type { Clients } from './clients.ts';
import { documentUrlOf, fetchDocument, UnusableDocument } from './metadata-document.ts';
import type { StoredClients } from './stored-clients.ts';

/** One that nobody signs in to loses nothing by going, since its next request brings it back. */
const KEPT_UNUSED = DAY;
/** With less than this left, it could go in the middle of a sign-in. */
const LAPSING = HOUR;
const RETRY_AFTER = MINUTE;

/** While this is in the store, no process fetches the document again. */
interface Outcome {
  problem?: string;
  /** The `updatedAt` of the stored client. */
  version?: number;
}

interface Deps extends Uses<'settings' | 'clock' | 'log' | 'store'> {
  clients: Clients;
  storedClients: StoredClients;
  limits: Limits;
}

/** Clients whose id is the URL of their metadata. Each is stored as a self-registered client, so every process knows it. */
export class DocumentClients {
  readonly #fetching = new Map<string, Promise<Outcome>>();

  constructor(private readonly deps: Deps) {}

  /** An operator's client may have a URL as its id, and then nothing is fetched. */
  isFor(id: string): boolean {
    const { clients, settings } = this.deps;
    if (!isDocumentId(id) || !settings.metadata_documents.enabled) return false;
    return !clients.find(id) || clients.isDynamic(id);
  }

  /** Afterwards `Clients` has the document as it is now, give or take its time in the cache. */
  async refresh(id: string, caller: Caller): Promise<void> {
    const { clients, settings, store } = this.deps;
    const url = documentUrlOf(id, settings.metadata_documents.hosts);
    if (!allowsDocument(settings.metadata_documents, id))
      throw new UnusableDocument('its host is not listed in metadata_documents.hosts');

    const cached = await store.get<Outcome>(keyOf(id));
    const holds = (): boolean =>
      this.#isKept(id) && (clients.stored(id)?.updatedAt ?? -1) >= (cached?.version ?? Infinity);
    // Another process may have stored it just now.
    if (cached?.version && !holds()) await clients.reload(id);
    const { problem } = cached?.problem || holds() ? (cached ?? {}) : await this.#fetchOnce(url, caller);
    if (problem) throw new UnusableDocument(problem);
  }

  #isKept(id: string): boolean {
    const { clients, clock } = this.deps;
    return (clients.stored(id)?.expiresAt ?? 0) > clock.now() + LAPSING;
  }

  #fetchOnce(url: URL, caller: Caller): Promise<Outcome> {
    const fetching =
      this.#fetching.get(url.href) ?? this.#fetch(url, caller).finally(() => this.#fetching.delete(url.href));
    this.#fetching.set(url.href, fetching);
    return fetching;
  }

  async #fetch(url: URL, caller: Caller): Promise<Outcome> {
    const { storedClients, settings, store, clock, log } = this.deps;
    const remember = async (outcome: Outcome, life: number): Promise<Outcome> => {
      await store.put(keyOf(url.href), outcome, clock.now() + life);
      return outcome;
    };
    // The cache alone limits a known client, so that strangers cannot use up its turn.
    // A further day counts as a new client does, or a stranger could gather unused ones up to `max_clients`.
    const kept = this.#isKept(url.href);
    if (!kept) await this.#takeRoom(url, caller);
    try {
      const { settings: read, freshFor } = await fetchDocument(url, settings.metadata_documents.hosts);
      const expiresAt = clock.now() + (kept ? LAPSING : KEPT_UNUSED);
      const version = await storedClients.mirror(url.href, read, expiresAt, caller);
      return await remember({ version }, freshFor);
    } catch (error) {
      const problem = problemOf(error);
      const { cause } = error as Error;
      log.info(
        { host: url.host, problem, cause: cause ? causeOf(cause) : undefined },
        "A client's metadata document was refused",
      );
      return remember({ problem }, RETRY_AFTER);
    }
  }

  async #takeRoom(url: URL, caller: Caller): Promise<void> {
    const { clients, limits, settings, log } = this.deps;
    const rules = settings.metadata_documents;
    const others = clients
      .dynamic()
      .filter(({ client_id }) => isDocumentId(client_id) && client_id !== url.href);
    if (others.length >= rules.max_clients) {
      log.warn({}, 'A metadata document was not fetched: metadata_documents.max_clients has been reached');
      throw new Refusal('RATE_LIMIT_EXCEEDED', { retryAfter: inSeconds(HOUR) });
    }
    await limits.documentFetch(caller.ip, url.hostname.replace(/\.$/, ''), rules);
  }
}

function keyOf(id: string): string {
  return `metadata-document:${hashSecret(id)}`;
}

/** Throws what is not the document's fault. */
function problemOf(error: unknown): string {
  if (error instanceof UnusableDocument) return error.message;
  if (!(error instanceof Refusal) || error.code !== 'VALIDATION_FAILED') throw error;
  const texts = Object.values(error.details.fields ?? {}).map(({ text }) => text);
  return texts.join(' ').replace(/[^\x20-\x7e]|["\\]/g, '?');
}
