import type { Config } from '../config/config.ts';
import { causeOf } from '../kernel/start-error.ts';
import { secretDecrypts } from '../operations/backup/secret.ts';
import {
  checkIssuer,
  failed,
  ok,
  skipped,
  warning,
  type Finding,
  type Verdict,
} from '../operations/monitoring/findings.ts';
import { loadBranding } from '../services/branding/brand-files.ts';
import { loadLanguages } from '../services/i18n/languages.ts';
import type { StoredKey } from '../sessions/keys/schedule.ts';
import { checkSmtp } from './doctor-mail.ts';
import { checkDatabase, type DatabaseVerdict } from './doctor-postgres.ts';
import { checkRedis } from './doctor-redis.ts';
import type { Setup } from './setup.ts';

/** Every check runs, whatever the others find. None migrates, makes a secret, or creates the embedded database. */
export async function examine(setup: Setup, { sendMail }: { sendMail?: string } = {}): Promise<Finding[]> {
  const { config } = setup;
  const orFailed = (error: unknown): DatabaseVerdict => failed(causeOf(error));
  const databaseChecked = checkDatabase(setup).catch(orFailed);
  // The database has the stored settings, the sender of mail among them.
  const [settings, { keys, running = false, status, message }, redis, smtp] = await Promise.all([
    databaseChecked.then((found) => checkSettings(config, found)).catch(orFailed),
    databaseChecked,
    checkRedis(setup).catch(orFailed),
    databaseChecked.then(() => checkSmtp(setup, sendMail)).catch(orFailed),
  ]);
  return [
    { name: 'settings', ...settings },
    { name: 'database', status, message },
    { name: 'secret', ...checkSecret(config, keys) },
    { name: 'redis', ...redis },
    { name: 'smtp', ...smtp },
    { name: 'issuer', ...(await checkIssuer(config, running, keys?.map(({ kid }) => kid) ?? [])) },
  ];
}

async function checkSettings(config: Config, { keys, stored }: DatabaseVerdict): Promise<Verdict> {
  await loadLanguages(loadBranding(config).viewFolders);
  const { local, settings } = config;
  if (keys && !settings.phone && config.withoutStoredPhone.length > 0)
    return failed(config.withoutStoredPhone.join('\n'));
  const warnings = [...config.warnings, ...(stored?.warnings ?? [])];
  if (!local && settings.trusted_proxies.length === 0)
    warnings.push(
      'trusted_proxies is empty, so everyone behind your TLS proxy shares one set of limits. List the proxy there.',
    );
  const fromDatabase = stored?.sections.length ? ` The database has: ${stored.sections.join(', ')}.` : '';
  return warnings.length > 0
    ? warning(warnings.join('\n'))
    : ok(`Valid${local ? ', in local mode' : ''}.${fromDatabase}`);
}

function checkSecret(config: Config, keys: StoredKey[] | undefined): Verdict {
  if (!keys) return skipped('It is checked against the keys in the database.');
  if (keys.length === 0) return ok('There are no signing keys yet; the first start makes them.');
  if (!keys.every(({ sealedPrivateJwk }) => secretDecrypts(config, sealedPrivateJwk)))
    return failed(
      'GATEHOUSE_SECRET does not decrypt the signing keys. Set the secret that this database was set up with; or, to change it, put the old one in GATEHOUSE_SECRET_PREVIOUS.',
    );
  return ok('It decrypts the signing keys.');
}
