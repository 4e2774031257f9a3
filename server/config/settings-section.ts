import { asText } from './as-text.ts';
import { uploadIn } from './branding-schema.ts';
import type { Problem } from './cross-checks.ts';
import type { SectionName } from './live-settings.ts';
import { problemsIn } from './settings-file.ts';
import { settingsSchema } from './settings-schema.ts';
import { CUT } from './settings-secrets.ts';
import { leavesOf, nameOfPath, valueAt } from './settings-tree.ts';

export interface ReadSection {
  /** What is stored: the value as the file would hold it. */
  text: unknown;
  /** What the code reads. */
  parsed: unknown;
  problems: Problem[];
}

/** Checks a section that is not in the file, by the file's schema. `${NAME}` is text like any other here. */
export function readSection(section: SectionName, value: unknown): ReadSection {
  const whole = asText({ [section]: value });
  const text = valueAt(whole, [section]);
  const { data, error } = settingsSchema.safeParse(whole);
  return {
    text,
    parsed: data?.[section],
    problems: [...problemsIn(error), ...unfitToStore(section, text)],
  };
}

export function sentenceOf({ path, message }: Problem): string {
  return `${nameOfPath(path)} ${message}${message.endsWith('?') ? '' : '.'}`;
}

function* unfitToStore(section: SectionName, text: unknown): Generator<Problem> {
  for (const { value, node, path } of leavesOf(section, text)) {
    // The schemas would drop it without a word.
    if (path.includes('__proto__')) yield { path, message: 'must not be under the name __proto__' };
    if (node.fileOnly === true)
      yield { path, message: 'names a path on the server, so only the settings file can set it' };
    if (node.fileOnly === 'paths' && !isUrlOrUpload(String(value).trim()))
      yield {
        path,
        message: 'must be a URL or an upload. Only the settings file can name a file on the server',
      };
    if (node.privateUrl && String(value).endsWith(CUT))
      yield { path, message: 'is cut short, as it is shown where it may hold a secret. Enter the whole URL' };
  }
}

function isUrlOrUpload(value: string): boolean {
  return uploadIn(value) !== undefined || (/^https?:\/\//i.test(value) && URL.canParse(value));
}
