import { errors, type AdapterPayload } from 'oidc-provider';
import { SECOND, type Clock } from '../../server/kernel/clock.ts';
import type { Keyring } from '../../server/kernel/keyring.ts';
import { hashSecret } from '../../server/kernel/secrets.ts';
import type { Store } from '../../server/kernel/store.ts';
import { EXPIRED_REQUEST } from '../../server/protocols/oidc/patches/consume-expired-pushed-requests.ts';
import type { Records } from './adapter.ts';

/**
 * Pushed authorization requests (RFC 9126). One may be opened again within its minute, as a reload
 * does, but is answered once, however long the sign-ins that it began go on.
 */
export function pushedRequestRecords(deps: {
  store: Store;
  keyring: Keyring;
  /** The longest that a sign-in can take. */
  usedFor: () => number;
  clock: Clock;
}): Records {
  const { store, keyring, usedFor, clock } = deps;
  const keyOf = (id: string): string => `pushed:${hashSecret(id)}`;
  const markOf = (id: string): string => `${keyOf(id)}:used`;

  return {
    // Encrypted, because its parameters may include an ID token.
    upsert: (id, payload) =>
      store.put(
        keyOf(id),
        keyring.encrypt('interaction', { ...payload, jti: undefined }),
        (payload.exp ?? 0) * SECOND,
      ),

    async find(id) {
      const [sealed, used] = await store.getMany([keyOf(id), markOf(id)]);
      const payload = typeof sealed === 'string' && keyring.decrypt<AdapterPayload>('interaction', sealed);
      return { ...(payload || EXPIRED_REQUEST), jti: id, consumed: used };
    },

    async consume(id) {
      if (!(await store.putOnce(markOf(id), true, clock.now() + usedFor())))
        throw new errors.InvalidRequestUri('request_uri was already used');
    },
  };
}
