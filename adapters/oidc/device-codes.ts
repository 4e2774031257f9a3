import { errors, type AdapterPayload } from 'oidc-provider';
import { inSeconds, MINUTE, SECOND, type Clock } from '../../server/kernel/clock.ts';
import type { Keyring } from '../../server/kernel/keyring.ts';
import { unavailable } from '../../server/kernel/refusal.ts';
import { hashSecret } from '../../server/kernel/secrets.ts';
import { change, type Store } from '../../server/kernel/store.ts';
import { currentRequest } from '../../server/protocols/oidc/provider-context.ts';
import { ifUnanswered } from '../../server/protocols/oidc/undo.ts';
import type { Records } from './adapter.ts';

/** So that a device that is still asking hears `expired_token`. */
const KEPT_AFTER_EXPIRY = 10 * MINUTE;

interface Kept {
  /** Encrypted, because a request's parameters may include an ID token. Neither code is in it. */
  sealed: string;
  until: number;
  decided?: true;
  consumed?: number;
}

/**
 * Device authorizations (RFC 8628): waiting, decided once, then used once. Only the device knows its
 * code. The user's side finds the record by the user code, and from then on calls it by its hash.
 */
export function deviceCodeRecords(deps: { store: Store; keyring: Keyring; clock: Clock }): Records {
  const { store, keyring, clock } = deps;
  const keyOf = (hash: string): string => `device-code:${hash}`;
  const userKeyOf = (digest: string): string => `user-code:${digest}`;
  const route = (): string => currentRequest().oidc.route;
  const encrypt = (payload: AdapterPayload): string =>
    keyring.encrypt('device-code', { ...payload, jti: undefined, userCode: undefined });

  async function read(hash: string): Promise<AdapterPayload | undefined> {
    const kept = await store.get<Kept>(keyOf(hash));
    const payload = kept && keyring.decrypt<AdapterPayload>('device-code', kept.sealed);
    return payload && { ...payload, consumed: kept.consumed };
  }

  async function begin(hash: string, payload: AdapterPayload): Promise<void> {
    const expiresAt = (payload.exp ?? 0) * SECOND;
    const userKey = userKeyOf(keyring.digest('device-code', payload.userCode ?? ''));
    if (!(await store.putOnce(userKey, hash, expiresAt)))
      throw unavailable(new Error('Two devices drew the same user code'));
    const until = expiresAt + KEPT_AFTER_EXPIRY;
    await store.put(keyOf(hash), { sealed: encrypt(payload), until }, until);
  }

  const advance = (hash: string, from: (kept: Kept) => boolean, to: Partial<Kept>): Promise<void> =>
    change<Kept, void>(store, keyOf(hash), (kept) => {
      if (!kept || !from(kept)) throw new errors.InvalidGrant('device code already used');
      return { next: { value: { ...kept, ...to }, expiresAt: kept.until }, result: undefined };
    });

  return {
    async upsert(id, payload) {
      if (route() === 'device_authorization') return begin(hashSecret(id), payload);
      // The provider also saves a code when it is typed, and at any failure. A closed tab must not use it up.
      const decided = payload.error ? payload.error === 'access_denied' : payload.accountId !== undefined;
      if (decided) await advance(id, (kept) => !kept.decided, { sealed: encrypt(payload), decided });
    },

    async find(id) {
      const payload = await read(route() === 'device_resume' ? id : hashSecret(id));
      return payload && { ...payload, jti: id };
    },

    async findByUserCode(userCode) {
      const found = await store.getMany(keyring.digests('device-code', userCode).map(userKeyOf));
      const hash = found.find((value) => typeof value === 'string');
      const payload = hash === undefined ? undefined : await read(hash);
      return payload && { ...payload, jti: hash, userCode };
    },

    async consume(id) {
      await advance(hashSecret(id), (kept) => !kept.consumed, { consumed: inSeconds(clock.now()) });
      ifUnanswered(() => advance(hashSecret(id), () => true, { consumed: undefined }));
    },
  };
}
