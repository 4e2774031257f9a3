import type { Adapter, AdapterFactory } from 'oidc-provider';
import type { Clients } from '../../server/directory/clients/clients.ts';
import type { Clock } from '../../server/kernel/clock.ts';
import { metadataOf } from '../../server/protocols/oidc/client-metadata.ts';

/** What one kind of record needs of the adapter. Whatever it leaves out is never called, and throws if it is. */
export type Records = Partial<Adapter>;

export interface RecordKinds {
  Interaction: Records;
  AuthorizationCode: Records;
  DeviceCode: Records;
  PushedAuthorizationRequest: Records;
  Grant: Records;
  RefreshToken: Records;
  AccessToken: Records;
  ClientCredentials: Records;
}

export function createAdapter(
  kinds: RecordKinds,
  { clients, clock }: { clients: Clients; clock: Clock },
): AdapterFactory {
  const all: Record<string, Records | undefined> = {
    ...kinds,
    Client: {
      find(id) {
        const client = clients.find(id);
        return Promise.resolve(client && metadataOf(client, clock.now()));
      },
    },
  };

  return (name) => {
    const missing = (method: string) => (): Promise<never> =>
      Promise.reject(new Error(`${name} records have no ${method}`));
    return {
      upsert: missing('upsert'),
      find: missing('find'),
      findByUid: missing('findByUid'),
      findByUserCode: missing('findByUserCode'),
      consume: missing('consume'),
      destroy: missing('destroy'),
      // Every token is checked against its grant, so destroying the grant is enough, and no index is kept.
      revokeByGrantId: () => Promise.resolve(),
      ...all[name],
    };
  };
}
