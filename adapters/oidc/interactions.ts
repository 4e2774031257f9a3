import { errors, type AdapterPayload } from 'oidc-provider';
import type { Clock } from '../../server/kernel/clock.ts';
import type { Keyring } from '../../server/kernel/keyring.ts';
import { hashSecret } from '../../server/kernel/secrets.ts';
import { change, type Store } from '../../server/kernel/store.ts';
import { withoutSession } from '../../server/protocols/oidc/patches/unbind-interactions.ts';
import type { Records } from './adapter.ts';

interface Kept {
  /** Encrypted, because a request's parameters may include an ID token. */
  sealed: string;
  until: number;
}

export interface InteractionRecords extends Records {
  extend: (uid: string, until: number) => Promise<void>;
}

/** Authorization requests that are waiting at our pages. */
export function interactionRecords(deps: {
  store: Store;
  keyring: Keyring;
  lifetime: () => number;
  clock: Clock;
}): InteractionRecords {
  const { store, keyring, lifetime, clock } = deps;
  const keyOf = (uid: string): string => `interaction:${hashSecret(uid)}`;

  const edit = (uid: string, until: number, sealed?: string): Promise<void> =>
    change<Kept, void>(store, keyOf(uid), (kept) => {
      if (!kept) return { result: undefined };
      const value = { sealed: sealed ?? kept.sealed, until: Math.max(kept.until, until) };
      return { next: { value, expiresAt: value.until }, result: undefined };
    });

  return {
    extend: (uid, until) => edit(uid, until),

    async upsert(uid, payload) {
      const sealed = keyring.encrypt('interaction', withoutSession(payload));
      const until = clock.now() + lifetime();
      // A result is only ever added, so a slow request cannot bring back one that has been answered.
      await (payload.result ? edit(uid, until, sealed) : store.put(keyOf(uid), { sealed, until }, until));
    },

    async find(uid) {
      const kept = await store.get<Kept>(keyOf(uid));
      return kept && keyring.decrypt<AdapterPayload>('interaction', kept.sealed);
    },

    async destroy(uid) {
      if (!(await store.takeOnce(keyOf(uid))))
        throw new errors.SessionNotFound('the request has been answered');
    },
  };
}
