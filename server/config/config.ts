import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { isLoopback } from '../kernel/loopback.ts';
import { StartError } from '../kernel/start-error.ts';
import { checkDotenv, readVariables } from './dotenv.ts';
import { parseEnvironment, type Environment } from './environment.ts';
import { LiveSettings } from './live-settings.ts';
import { parseSettings } from './settings-file.ts';
import type { Settings } from './settings-schema.ts';
import { readTextFile } from './text-file.ts';
import type { Variables } from './yaml-source.ts';

export interface Config {
  /** With no slash at its end. */
  issuer: string;
  /** Whether the issuer is on loopback, where Gatehouse needs no settings and serves the demo. */
  local: boolean;
  dataDir: string;
  /** The folder of the embedded database's programs, if one is named. */
  postgresBin: string | undefined;
  /** The folder that paths in the settings are relative to. */
  settingsDir: string;
  environment: Environment;
  /** Read a section at the moment of use, since it may change while Gatehouse runs. */
  settings: Settings;
  live: LiveSettings;
  warnings: string[];
  /** What is wrong with the file unless the database has a `phone` section. */
  withoutStoredPhone: string[];
}

/** Reads and checks the environment and the settings file. It writes nothing and connects to nothing. */
export function loadConfig(given: Variables, folder: string): Config {
  const warnings = checkDotenv(folder);
  try {
    const config = readConfig(readVariables(given, folder), folder);
    return { ...config, warnings: [...warnings, ...config.warnings] };
  } catch (error) {
    // A value that was cut is often why it is invalid.
    throw error instanceof StartError ? new StartError([error.message, ...warnings]) : error;
  }
}

function readConfig(variables: Variables, folder: string): Config {
  const environment = parseEnvironment(variables);
  const issuer = environment.GATEHOUSE_ISSUER ?? new URL(`http://localhost:${environment.PORT}`).origin;
  const local = isLoopback(new URL(issuer).hostname);
  const missing = local ? [] : missingForProduction(issuer, environment);

  const label = environment.GATEHOUSE_CONFIG ?? 'gatehouse.yaml';
  const file = resolve(folder, label);
  if (environment.GATEHOUSE_CONFIG && !existsSync(file)) {
    throw new StartError([
      ...missing,
      `GATEHOUSE_CONFIG names ${file}, which is not there. Correct the path, or unset it.`,
    ]);
  }
  let read;
  try {
    read = parseSettings(existsSync(file) ? readTextFile(file, label) : '', label, variables, local);
  } catch (error) {
    throw error instanceof StartError ? new StartError([...missing, error.message]) : error;
  }
  if (missing.length > 0) throw new StartError(missing);

  const dataDir = resolve(folder, environment.GATEHOUSE_DATA_DIR);
  const postgresBin =
    environment.GATEHOUSE_POSTGRES_BIN && resolve(folder, environment.GATEHOUSE_POSTGRES_BIN);
  const live = new LiveSettings(read.settings, read.inFile);
  return {
    issuer,
    local,
    dataDir,
    postgresBin,
    settingsDir: dirname(file),
    environment,
    settings: live.settings,
    live,
    warnings: read.warnings,
    withoutStoredPhone: read.withoutStoredPhone,
  };
}

function missingForProduction(issuer: string, environment: Environment): string[] {
  const because = 'because the issuer is not on localhost';
  return [
    !issuer.startsWith('https:') &&
      `GATEHOUSE_ISSUER must begin with https://, ${because}. Put a TLS proxy in front.`,
    !environment.GATEHOUSE_SECRET &&
      `GATEHOUSE_SECRET is required, ${because}. Make one with: openssl rand -base64 32`,
    !environment.SMTP_URL &&
      `SMTP_URL is required, ${because}. For example: smtps://user:password@mail.example`,
  ].filter((problem) => problem !== false);
}
