import type { AdapterPayload } from 'oidc-provider';
import type { Store } from '../../server/kernel/store.ts';
import type { TakenCode } from '../../server/protocols/gateway/forward-sign-in.ts';
import { presentedOf } from '../../server/protocols/oidc/issuance.ts';
import type { Authorized } from '../../server/sessions/grants.ts';
import { oneTimeKey } from './codes.ts';

/** Redeems a code of a client that Gatehouse runs itself, for exactly one of any number of callers. */
export async function takeOwnCode(
  store: Store,
  findGrant: (id: string) => Promise<(AdapterPayload & { authorized?: Authorized }) | undefined | void>,
  code: string,
): Promise<TakenCode | undefined> {
  const payload = await store.takeOnce<AdapterPayload>(oneTimeKey('code', code));
  const grant = payload?.grantId && !payload.consumed ? await findGrant(payload.grantId) : undefined;
  if (!payload || !grant) return undefined;
  const { clientId, redirectUri, codeChallenge } = payload;
  const presented = {
    ...presentedOf(payload, grant),
    authorized: grant.authorized,
    code: { refreshes: true },
  };
  return { clientId, redirectUri, codeChallenge, presented };
}
