import type { Knex } from 'knex';
import * as core from './001-core.ts';
import * as identities from './002-identities.ts';
import * as administration from './003-administration.ts';
import * as grants from './004-grants.ts';
import * as removedClients from './005-removed-clients.ts';
import * as broadcasts from './006-broadcasts.ts';
import * as webhookDeliveries from './007-webhook-deliveries.ts';
import * as groups from './008-groups.ts';
import * as signInPolicies from './009-sign-in-policies.ts';
import * as settings from './010-settings.ts';
import * as brandImages from './011-brand-images.ts';
import * as imports from './012-imports.ts';
import * as invitations from './013-invitations.ts';
import * as tokenExchange from './014-token-exchange.ts';
import * as apiKeys from './015-api-keys.ts';
import * as registrationTokens from './016-registration-tokens.ts';

/**
 * In order. A migration that has been released is never edited or renamed. pg-boss may share the schema, so no table
 * may have the name of one of its own, such as `job`, `queue`, `schedule` or `subscription`.
 */
const migrations: Record<string, Pick<Knex.Migration, 'up'>> = {
  '001-core': core,
  '002-identities': identities,
  '003-administration': administration,
  '004-grants': grants,
  '005-removed-clients': removedClients,
  '006-broadcasts': broadcasts,
  '007-webhook-deliveries': webhookDeliveries,
  '008-groups': groups,
  '009-sign-in-policies': signInPolicies,
  '010-settings': settings,
  '011-brand-images': brandImages,
  '012-imports': imports,
  '013-invitations': invitations,
  '014-token-exchange': tokenExchange,
  '015-api-keys': apiKeys,
  '016-registration-tokens': registrationTokens,
};

/** Names carry no file extension, so the source and the build agree on what has been run. */
export const migrationSource: Knex.MigrationSource<[string, Pick<Knex.Migration, 'up'>]> = {
  getMigrations: () => Promise.resolve(Object.entries(migrations)),
  getMigrationName: ([name]) => name,
  getMigration: ([, { up }]) =>
    Promise.resolve({
      up,
      down: () => Promise.reject(new Error('Migrations go one way. Restore a backup to go back.')),
    }),
};
