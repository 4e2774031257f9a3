import type { Uses } from '../../config/base.ts';
import { MINUTE } from '../../kernel/clock.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import type { ConsoleRequest } from './page.ts';

/** Carries a secret or a test's outcome across a redirect, so that a reload neither shows it again nor repeats the POST. */
export class ShownOnce<T> {
  constructor(
    private readonly deps: Uses<'store' | 'keyring' | 'clock'>,
    private readonly topic: string,
  ) {}

  keep(visit: ConsoleRequest, value: T): Promise<void> {
    const { store, keyring, clock } = this.deps;
    return store.put(this.#keyOf(visit), keyring.encrypt('settings', value), clock.now() + 5 * MINUTE);
  }

  async take(visit: ConsoleRequest): Promise<T | undefined> {
    const { store, keyring } = this.deps;
    if (visit.ctx.method !== 'GET' || !visit.mayChange) return undefined;
    const sealed = await store.takeOnce<string>(this.#keyOf(visit));
    return sealed ? keyring.decrypt<T>('settings', sealed) : undefined;
  }

  #keyOf({ sessionId }: ConsoleRequest): string {
    return `shown-once:${hashSecret(`${sessionId} ${this.topic}`)}`;
  }
}
