import type { AdapterPayload } from 'oidc-provider';
import { accessTable } from '../../adapters/postgres/access-table.ts';
import { apiKeyTable } from '../../adapters/postgres/api-key-table.ts';
import { clientTable, fileClientTable } from '../../adapters/postgres/client-tables.ts';
import { consentTable } from '../../adapters/postgres/consent-table.ts';
import { deviceTable } from '../../adapters/postgres/device-table.ts';
import { exchangedTokenTable } from '../../adapters/postgres/exchanged-token-table.ts';
import { grantTable } from '../../adapters/postgres/grant-table.ts';
import { keyTable } from '../../adapters/postgres/key-table.ts';
import { revocationTable, sessionTable } from '../../adapters/postgres/session-tables.ts';
import { StoredClients } from '../directory/clients/stored-clients.ts';
import { AccessReview } from '../sessions/access-review.ts';
import { ApiKeys } from '../sessions/api-keys/api-keys.ts';
import { ApiKeyCheck } from '../sessions/api-keys/key-check.ts';
import { BackChannel } from '../sessions/back-channel.ts';
import { BrowserSessions } from '../sessions/browser-sessions.ts';
import { ClaimsHook } from '../sessions/claims/claims-hook.ts';
import { TokenClaims } from '../sessions/claims/token-claims.ts';
import { ClientRemoval } from '../sessions/client-removal.ts';
import { Consents } from '../sessions/consents.ts';
import { CredentialRemoval } from '../sessions/credential-removal.ts';
import { FileClients } from '../sessions/file-clients.ts';
import { Grants } from '../sessions/grants.ts';
import { KeyRotation } from '../sessions/keys/rotation.ts';
import { SigningKeys } from '../sessions/keys/signing-keys.ts';
import { Sessions } from '../sessions/sessions.ts';
import { TokenExchange } from '../sessions/token-exchange.ts';
import { TokenRevocation } from '../sessions/token-revocation.ts';
import { AccessTokens } from '../sessions/tokens/access-tokens.ts';
import { ExchangedTokens } from '../sessions/tokens/exchanged-tokens.ts';
import { RefreshTokens } from '../sessions/tokens/refresh-tokens.ts';
import { Revocations } from '../sessions/tokens/revocations.ts';
import type { Backing } from './backing.ts';
import type { Directory } from './directory.ts';
import type { Services } from './services.ts';

export type SessionsPart = ReturnType<typeof createSessions>;

// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the type is the list itself
export function createSessions(
  { base, db, jobs, broadcast, metrics, durableStore }: Backing,
  { events }: Services,
  { accounts, clients, notifier }: Directory,
) {
  const { clock } = base;
  const keys = new SigningKeys({ ...base, table: keyTable(db) });
  const revocations = new Revocations({ ...base, keys, broadcast, table: revocationTable(db) });
  const exchangedTokens = new ExchangedTokens({ ...base, revocations, table: exchangedTokenTable(db) });
  const backChannel = new BackChannel({ ...base, clients, keys, jobs });
  const tables = { sessionTable: sessionTable(db), grantTable: grantTable(db) };
  const users = { accounts, clients, notifier };
  const uses = {
    ...base,
    ...tables,
    ...users,
    events,
    broadcast,
    keys,
    revocations,
    exchangedTokens,
    backChannel,
  };

  const hook = new ClaimsHook(base);
  metrics.faults.watch('claims_hook', () => hook.fault());
  const tokenClaims = new TokenClaims({ ...uses, hook });
  const forApiKeys = { ...uses, tokenClaims, table: apiKeyTable(db) };
  const apiKeys = new ApiKeys(forApiKeys);
  const sessions = new Sessions({
    ...uses,
    apiKeys,
    table: tables.sessionTable,
    noteDeviceUse: (id) => deviceTable(db).touch(id, undefined, clock.now()),
  });
  const tokenRevocation = new TokenRevocation(uses);
  const clientRemoval = new ClientRemoval({ ...uses, table: clientTable(db) });
  const accessReview = new AccessReview({ ...uses, durableStore, table: accessTable(db) });
  const consentRows = consentTable(db);
  const grants = new Grants({
    ...uses,
    sessions,
    table: tables.grantTable,
    madeByConsent: (id) => consentRows.hasNotedGrant(id),
  });
  const consents = new Consents({ ...uses, sessions, grants, tokenRevocation, table: consentRows });
  return {
    keys,
    keyRotation: new KeyRotation({ ...uses, table: keyTable(db) }),
    sessions,
    browserSessions: new BrowserSessions({ ...base, sessions }),
    backChannel,
    grants,
    consents,
    tokenExchange: new TokenExchange({ ...uses, sessions, consents, tokenClaims }),
    accessTokens: new AccessTokens({ ...uses, metrics }),
    refreshTokens: new RefreshTokens<AdapterPayload>({ ...base, metrics, durableStore, database: db }),
    revocations,
    tokenRevocation,
    accessReview,
    tokenClaims,
    apiKeys,
    apiKeyCheck: new ApiKeyCheck(forApiKeys),
    removal: new CredentialRemoval({ ...uses, sessions, tokenRevocation }),
    // A change to a client can end its tokens, so these two are made here.
    storedClients: new StoredClients({ ...uses, tokens: clientRemoval, table: clientTable(db) }),
    fileClients: new FileClients({
      ...uses,
      clientRemoval,
      table: fileClientTable(db),
      clientTable: clientTable(db),
    }),
  };
}
