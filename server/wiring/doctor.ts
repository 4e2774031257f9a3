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
  const [settings, { keys, running = false, ...database }, redis, smtp] = await Promise.all([
    checkSettings(config).catch(orFailed),
    checkDatabase(setup).catch(orFailed),
    checkRedis(setup).catch(orFailed),
    checkSmtp(setup, sendMail).catch(orFailed),
  ]);
  return [
    { name: 'settings', ...settings },
    { name: 'database', ...database },
    { name: 'secret', ...checkSecret(config, keys) },
    { name: 'redis', ...redis },
    { name: 'smtp', ...smtp },
    { name: 'issuer', ...(await checkIssuer(config, running, keys?.map(({ kid }) => kid) ?? [])) },
  ];
}

async function checkSettings(config: Config): Promise<Verdict> {
  await loadLanguages(loadBranding(config).viewFolders);
  const { local, settings } = config;
  const warnings = [...config.warnings];
  if (!local && settings.trusted_proxies.length === 0)
    warnings.push(
      'trusted_proxies is empty, so everyone behind your TLS proxy shares one set of limits. List the proxy there.',
    );
  return warnings.length > 0 ? warning(warnings.join('\n')) : ok(local ? 'Valid, in local mode.' : 'Valid.');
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
