import { accountTable, linkTable } from '../../adapters/postgres/account-tables.ts';
import { administratorTable } from '../../adapters/postgres/admin-tables.ts';
import { clientTable } from '../../adapters/postgres/client-tables.ts';
import { factorTable } from '../../adapters/postgres/factor-tables.ts';
import { groupTable } from '../../adapters/postgres/group-tables.ts';
import { identityTable } from '../../adapters/postgres/identity-table.ts';
import {
  ACCOUNT_CLIENT,
  CONSOLE_CLIENT,
  demoClient,
  localApiClient,
  ownClient,
} from '../directory/clients/built-in.ts';
import { ClientProblems } from '../directory/clients/client-problems.ts';
import { Clients } from '../directory/clients/clients.ts';
import { StoredApis } from '../directory/clients/stored-apis.ts';
import { Memberships } from '../directory/groups/memberships.ts';
import { ADMIN_ROLE, Administrators, VIEWER_ROLE } from '../directory/users/administrators.ts';
import { Links } from '../directory/users/links.ts';
import { Notifier } from '../directory/users/notifier.ts';
import { UnverifiedAddresses } from '../directory/users/unverified.ts';
import type { Backing } from './backing.ts';
import type { Services } from './services.ts';

export type Directory = ReturnType<typeof createDirectory>;

// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the type is the list itself
export function createDirectory(
  { base, db, broadcast, storedSettings }: Backing,
  { addresses, events, limits, outbox }: Services,
) {
  const { config, settings, issuer, keyring } = base;
  const clients = new Clients({ ...base, broadcast, table: clientTable(db) }, () => [
    ...(config.local ? [demoClient(issuer, keyring), localApiClient()] : []),
    ownClient(issuer, ACCOUNT_CLIENT, settings.name),
    // In local mode an emailed code will do for MFA.
    ownClient(
      issuer,
      CONSOLE_CLIENT,
      'Admin console',
      config.local ? {} : { sign_in: { require_factor: { roles: [ADMIN_ROLE, VIEWER_ROLE] } } },
    ),
  ]);
  const accounts = accountTable(db);
  return {
    clients,
    clientProblems: new ClientProblems({ ...base, clients }),
    storedApis: new StoredApis({
      ...base,
      storedSettings,
      clients,
      events,
      broadcast,
      table: clientTable(db),
    }),
    accounts,
    groupTable: groupTable(db),
    memberships: new Memberships({ groupTable: groupTable(db), events }),
    factorTable: factorTable(db),
    identities: identityTable(db),
    administrators: new Administrators(administratorTable(db)),
    unverified: new UnverifiedAddresses({ ...base, accounts, events }),
    links: new Links({ ...base, clients, table: linkTable(db) }),
    notifier: new Notifier({ ...base, clients, outbox, addresses, limits }),
  };
}
