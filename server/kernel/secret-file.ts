import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { newSecret } from './secrets.ts';
import { causeOf, codeOf, StartError } from './start-error.ts';

/** A random secret that is made once and kept in the data folder, readable by its owner alone. */
export function keptSecret(dataDir: string, name: string): string {
  const file = join(dataDir, name);
  try {
    if (!existsSync(file)) {
      mkdirSync(dataDir, { recursive: true, mode: 0o700 });
      writeWholeUnlessPresent(file, `${newSecret()}\n`);
    }
    return readFileSync(file, 'utf8').trim();
  } catch (error) {
    throw new StartError(
      `GATEHOUSE_DATA_DIR: ${dataDir} cannot be used (${causeOf(error)}). Name a folder that this user may write to.`,
    );
  }
}

function writeWholeUnlessPresent(file: string, text: string): void {
  const draft = `${file}.${process.pid}`;
  writeFileSync(draft, text, { mode: 0o600, flush: true });
  try {
    linkSync(draft, file);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  } finally {
    rmSync(draft);
  }
}
