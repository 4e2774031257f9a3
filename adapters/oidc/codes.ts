import { errors, type AdapterPayload } from 'oidc-provider';
import { inSeconds, SECOND, type Clock } from '../../server/kernel/clock.ts';
import { hashSecret } from '../../server/kernel/secrets.ts';
import { change, type Store } from '../../server/kernel/store.ts';
import { ifUnanswered } from '../../server/protocols/oidc/undo.ts';
import type { Records } from './adapter.ts';

export function oneTimeKey(kind: string, id: string): string {
  return `${kind}:${hashSecret(id)}`;
}

/** Records whose id is a bearer secret that works once. The key is its hash, and the payload has no copy of it. */
export function oneTimeRecords(kind: string, { store, clock }: { store: Store; clock: Clock }): Records {
  const keyOf = (id: string): string => oneTimeKey(kind, id);
  const expiryOf = (payload: AdapterPayload): number => (payload.exp ?? 0) * SECOND;
  const mark = (id: string, consumed: number | undefined): Promise<void> =>
    change<AdapterPayload, void>(store, keyOf(id), (payload) => {
      if (!payload || (consumed && payload.consumed)) throw new errors.InvalidGrant(`${kind} already used`);
      return { next: { value: { ...payload, consumed }, expiresAt: expiryOf(payload) }, result: undefined };
    });

  return {
    upsert: (id, payload) => store.put(keyOf(id), { ...payload, jti: undefined }, expiryOf(payload)),

    async find(id) {
      const payload = await store.get<AdapterPayload>(keyOf(id));
      return payload && { ...payload, jti: id };
    },

    // The provider looks first and consumes later, so any number of requests may get this far.
    async consume(id) {
      await mark(id, inSeconds(clock.now()));
      ifUnanswered(() => mark(id, undefined));
    },
  };
}
