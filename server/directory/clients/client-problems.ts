import type { Uses } from '../../config/base.ts';
import { BUILT_IN_PREFIX } from '../../config/client.ts';
import { DAY, MINUTE } from '../../kernel/clock.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import { change } from '../../kernel/store.ts';
import type { Clients } from './clients.ts';

/** A refused request, in plain words. It must hold no secret, and anyone can cause one. */
export interface Explanation {
  /** The code that the app got. */
  error: string;
  detail: string;
  fix: string;
  /** What would let the request through, if the request was the app's own. */
  missing?: { setting: 'redirect_uris' | 'post_logout_redirect_uris' | 'allowed_origins'; value: string };
}

export interface ClientProblem extends Explanation {
  id: string;
  /** The last time. */
  at: number;
  count: number;
}

const LONGEST_TEXT = 1000;
/** There may be thousands of clients that registered themselves. */
const KEPT = { own: { most: 20, life: 7 * DAY }, dynamic: { most: 5, life: DAY } };
const WRITES_A_MINUTE = { forOne: 30, inAll: 300 };

/** Each client's recent refused requests, for whoever is connecting it. */
export class ClientProblems {
  #minute = 0;
  readonly #written = new Map<string, number>();
  #writtenInAll = 0;

  constructor(private readonly deps: Uses<'store' | 'clock'> & { clients: Clients }) {}

  /** Never fails: the request has its answer, whether or not this is kept. */
  async note(clientId: string, { error, detail, fix, missing }: Explanation): Promise<void> {
    const { store, clients, clock } = this.deps;
    if (!clients.find(clientId) || clientId.startsWith(BUILT_IN_PREFIX) || !this.#mayWrite(clientId)) return;
    const { most, life } = clients.isDynamic(clientId) ? KEPT.dynamic : KEPT.own;
    const [id, at] = [hashSecret(`${error} ${detail}`).slice(0, 22), clock.now()];
    const problem = { id, at, error: bounded(error), detail: bounded(detail), fix: bounded(fix), missing };
    await change<ClientProblem[], void>(store, keyOf(clientId), (all = []) => {
      const count = (all.find((one) => one.id === id)?.count ?? 0) + 1;
      const value = [{ ...problem, count }, ...all.filter((one) => one.id !== id)].slice(0, most);
      return { next: { value, expiresAt: at + life }, result: undefined };
    }).catch(() => undefined);
  }

  /** Newest first. */
  async of(clientId: string): Promise<ClientProblem[]> {
    const { store, clients, clock } = this.deps;
    // A deleted client's id can be used again.
    const since = Math.max(clock.now() - KEPT.own.life, clients.stored(clientId)?.createdAt ?? 0);
    return ((await store.get<ClientProblem[]>(keyOf(clientId))) ?? []).filter(({ at }) => at >= since);
  }

  /** Counted in this process, so that a flood of bad requests costs the store nothing more. */
  #mayWrite(clientId: string): boolean {
    const minute = Math.floor(this.deps.clock.now() / MINUTE);
    if (minute !== this.#minute) {
      [this.#minute, this.#writtenInAll] = [minute, 0];
      this.#written.clear();
    }
    const written = this.#written.get(clientId) ?? 0;
    if (written >= WRITES_A_MINUTE.forOne || this.#writtenInAll >= WRITES_A_MINUTE.inAll) return false;
    this.#written.set(clientId, written + 1);
    this.#writtenInAll++;
    return true;
  }
}

function bounded(text: string): string {
  const cut = text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}…` : text;
  return cut.toWellFormed().replace(/[\p{Cc}\p{Cf}]/gu, '\uFFFD');
}

function keyOf(clientId: string): string {
  return `problems:${hashSecret(clientId)}`;
}
