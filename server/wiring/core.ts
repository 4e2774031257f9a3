import { accountTable } from '../../adapters/postgres/account-tables.ts';
import { administratorTable } from '../../adapters/postgres/admin-tables.ts';
import { auditTable } from '../../adapters/postgres/audit-table.ts';
import { clientTable, fileClientTable } from '../../adapters/postgres/client-tables.ts';
import { deviceTable } from '../../adapters/postgres/device-table.ts';
import { factorTable } from '../../adapters/postgres/factor-tables.ts';
import { grantTable } from '../../adapters/postgres/grant-table.ts';
import { keyTable } from '../../adapters/postgres/key-table.ts';
import { messageTable } from '../../adapters/postgres/message-table.ts';
import { revocationTable, sessionTable } from '../../adapters/postgres/session-tables.ts';
import { Addresses } from '../services/addresses/addresses.ts';
import { Administrators } from '../directory/users/administrators.ts';
import { consoleClient } from '../admin/client.ts';
import { Events } from '../services/audit/events.ts';
import type { Branding } from '../services/branding/branding.ts';
import { Templates } from '../services/branding/templates.ts';
import { ClientRemoval } from '../sessions/client-removal.ts';
import { Clients } from '../directory/clients/clients.ts';
import { FileClients } from '../sessions/file-clients.ts';
import { StoredApis } from '../directory/clients/stored-apis.ts';
import { StoredClients } from '../directory/clients/stored-clients.ts';
import type { Config } from '../config/config.ts';
import type { Languages } from '../services/i18n/languages.ts';
import type { Clock } from '../kernel/clock.ts';
import type { Log } from '../kernel/log.ts';
import { SigningKeys } from '../sessions/keys/signing-keys.ts';
import { demoClient, localApiClient } from '../operations/local/clients.ts';
import { Devices } from '../sign-in/methods/trusted-device/trusted-devices.ts';
import { Notifier } from '../directory/users/notifier.ts';
import { Outbox } from '../services/notifications/outbox.ts';
import { accountClient } from '../directory/clients/built-in.ts';
import { BackChannel } from '../sessions/back-channel.ts';
import { Revocations } from '../sessions/tokens/revocations.ts';
import { Sessions } from '../sessions/sessions.ts';
import { Limits } from '../services/rate-limits/limits.ts';
import { TokenRevocation } from '../sessions/token-revocation.ts';
import { Webhooks } from '../services/webhooks/webhooks.ts';
import type { Backing } from './backing.ts';

export interface Surroundings extends Backing {
  config: Config;
  branding: Branding;
  languages: Languages;
  clock: Clock;
  log: Log;
}

/** Clients, events, messages, keys and sessions: what the ways of signing in stand on. */
// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the type is the list itself
export function createCore(surroundings: Surroundings) {
  const { config, database: db, branding, keyring } = surroundings;
  const { settings, issuer, local } = config;
  const builtIn = [
    ...(local ? [demoClient(issuer, keyring), localApiClient()] : []),
    accountClient(issuer, settings.name),
    consoleClient(issuer),
  ];
  const [audit, webhooks] = [auditTable(db), new Webhooks({ ...surroundings, receivers: settings.webhooks })];
  const base = {
    ...surroundings,
    settings,
    issuer,
    audit,
    webhooks,
    transactions: db,
    templates: new Templates(branding.viewFolders),
    clients: new Clients({ ...surroundings, table: clientTable(db), settings, issuer }, builtIn),
    administrators: new Administrators(administratorTable(db)),
    events: new Events({ ...surroundings, audit, webhooks, transactions: db }),
    accounts: accountTable(db),
    sessionTable: sessionTable(db),
    grantTable: grantTable(db),
    factorTable: factorTable(db),
    addresses: new Addresses(settings.phone),
    limits: new Limits({ ...surroundings, limits: settings.limits, phone: settings.phone }),
  };

  const outbox = new Outbox({ ...base, table: messageTable(db) });
  const keys = new SigningKeys({ ...base, table: keyTable(db), algorithm: settings.keys.algorithm });
  const parts = {
    ...base,
    outbox,
    keys,
    notifier: new Notifier({ ...base, outbox }),
    revocations: new Revocations({ ...base, keys, table: revocationTable(db) }),
    backChannel: new BackChannel({ ...base, keys }),
    devices: new Devices({ ...base, table: deviceTable(db), trustFor: settings.devices.trust }),
  };
  const clientRemoval = new ClientRemoval({ ...parts, table: clientTable(db) });
  return {
    ...parts,
    sessions: new Sessions({ ...parts, table: base.sessionTable, tokens: settings.tokens }),
    storedClients: new StoredClients({ ...parts, clientRemoval, table: clientTable(db) }),
    fileClients: new FileClients({
      ...parts,
      clientRemoval,
      table: fileClientTable(db),
      clientTable: clientTable(db),
    }),
    storedApis: new StoredApis({ ...parts, table: clientTable(db) }),
    tokenRevocation: new TokenRevocation(parts),
  };
}
