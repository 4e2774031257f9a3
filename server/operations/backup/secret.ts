// A backup never holds the secret, so that a copy of it opens no key. Local mode's own travels in a file beside it.
import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Config } from '../../config/config.ts';
import { readTextFile } from '../../config/text-file.ts';
import { Keyring } from '../../kernel/keyring.ts';
import { StartError } from '../../kernel/start-error.ts';
import type { Header } from './format.ts';

/** The secret that local mode made, if it has. This makes none. */
export function localSecret(dataDir: string): string | undefined {
  return readIfPresent(join(dataDir, 'secret'));
}

export function secretDecrypts({ environment, dataDir }: Config, sealedKey: string): boolean {
  return opens(
    sealedKey,
    environment.GATEHOUSE_SECRET ?? localSecret(dataDir),
    environment.GATEHOUSE_SECRET_PREVIOUS,
  );
}

/** Gives the file that it wrote, if the secret is local mode's own. */
export function copySecretBeside(
  file: string,
  { environment, dataDir }: Config,
  now: number,
): string | undefined {
  const secret = environment.GATEHOUSE_SECRET ? undefined : localSecret(dataDir);
  if (!secret) return undefined;
  replaceSecret(`${file}.secret`, secret, now);
  return `${file}.secret`;
}

/** Refuses a backup that could not be opened. Gives the secret beside it, if local mode must take that one over. */
export function secretToAdopt(file: string, { sealedKey }: Header, config: Config): string | undefined {
  if (!sealedKey || secretDecrypts(config, sealedKey)) return undefined;
  const beside = readIfPresent(`${file}.secret`);
  const fits = opens(sealedKey, beside);
  if (fits && !config.environment.GATEHOUSE_SECRET) return beside;
  throw new StartError(
    fits
      ? `GATEHOUSE_SECRET is not the secret that this backup was made with. To move it to the new secret, restore with GATEHOUSE_SECRET_PREVIOUS_FILE=${file}.secret.`
      : `GATEHOUSE_SECRET is not the secret that this backup was made with. Set that one, or put it in GATEHOUSE_SECRET_PREVIOUS. A backup from local mode has it in ${file}.secret.`,
  );
}

export function adoptSecret(dataDir: string, secret: string, now: number): void {
  mkdirSync(dataDir, { recursive: true, mode: 0o700 });
  replaceSecret(join(dataDir, 'secret'), secret, now);
}

/** The one that it replaces is kept, since another backup may need it. */
function replaceSecret(file: string, secret: string, now: number): void {
  const old = readIfPresent(file);
  if (old && old !== secret) writeSecret(`${file}-until-${now}`, old);
  writeSecret(file, secret);
}

function opens(sealedKey: string, secret: string | undefined, previous?: string): boolean {
  return [secret, previous].some((one) => one && new Keyring(one).decrypt('signing-key', sealedKey));
}

function readIfPresent(file: string): string | undefined {
  return existsSync(file) ? readTextFile(file, 'The secret').trim() : undefined;
}

function writeSecret(file: string, secret: string): void {
  const draft = `${file}.${process.pid}`;
  rmSync(draft, { force: true });
  writeFileSync(draft, `${secret}\n`, { flag: 'wx', mode: 0o600, flush: true });
  renameSync(draft, file);
}
