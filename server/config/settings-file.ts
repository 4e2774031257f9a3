import { closest } from 'fastest-levenshtein';
import type { z } from 'zod';
import { StartError } from '../kernel/start-error.ts';
import { isConfidential } from './client.ts';
import { crossCheck, NO_PHONE, type Problem } from './cross-checks.ts';
import { outline, type OutlineEntry } from './outline.ts';
import { settingsSchema, type Settings } from './settings-schema.ts';
import { nameOfPath } from './settings-tree.ts';
import { wildcardsOf } from './wildcards.ts';
import { readYaml, type Variables } from './yaml-source.ts';

export interface ReadSettings {
  settings: Settings;
  /** The text of each top-level key that the file has. */
  inFile: Partial<Record<keyof Settings, unknown>>;
  warnings: string[];
  /** What is wrong with the file unless the database has a `phone` section. */
  withoutStoredPhone: string[];
}

/** Reads the text of gatehouse.yaml, or names every problem in it with its line. */
export function parseSettings(
  text: string,
  label: string,
  variables: Variables,
  local: boolean,
): ReadSettings {
  const source = readYaml(text, label, variables);
  const explain = ({ path, message }: Problem): string =>
    `${label}, line ${source.lineOf(path)}: ${nameOfPath(path) || 'the file'} ${message}${message.endsWith('?') ? '' : '.'}`;

  const warnings: Problem[] = [];

  const { data: settings, error } = settingsSchema.safeParse(source.value);
  const problems = problemsIn(error);
  const between = settings ? [...crossCheck(settings, local)] : [];
  problems.push(...between.filter(({ message }) => message !== NO_PHONE));
  if (!settings || problems.length > 0) {
    throw new StartError(problems.sort((a, b) => source.lineOf(a.path) - source.lineOf(b.path)).map(explain));
  }

  for (const [index, client] of settings.clients.entries()) {
    for (const [key, message] of wildcardsOf(client))
      warnings.push({ path: ['clients', index, key], message });
    if (!isConfidential(client) && !(client.tokens.rotate ?? settings.tokens.rotate)) {
      warnings.push({
        path: ['clients', index, 'tokens', 'rotate'],
        message: 'is false for a public client, so a stolen refresh token goes unnoticed (RFC 9700 §4.14.2)',
      });
    }
  }
  return {
    settings,
    inFile: source.value as ReadSettings['inFile'],
    warnings: warnings.map(explain),
    withoutStoredPhone: between.map(explain),
  };
}

export function problemsIn(error: z.ZodError | undefined): Problem[] {
  return (error?.issues ?? []).flatMap((issue) =>
    issue.code === 'unrecognized_keys' ? issue.keys.map((key) => unknownKey(issue.path, key)) : [issue],
  );
}

let known: OutlineEntry[] | undefined;

function unknownKey(parent: PropertyKey[], key: string): Problem {
  // A client's `tokens` has the keys of the top-level one.
  const steps = (parent.at(-1) === 'tokens' ? ['tokens'] : parent).filter((step) => typeof step === 'string');
  const siblings = (known ??= outline(settingsSchema))
    .map(({ name }) => name.replaceAll('[]', '').split('.'))
    .filter((parts) => steps.every((step, index) => [step, '<name>'].includes(parts[index] ?? '')))
    .flatMap((parts) => parts[steps.length] ?? []);
  return {
    path: [...parent, key],
    message: `is not a setting${siblings.length > 0 ? `. Did you mean ${closest(key.toLowerCase(), siblings)}?` : ''}`,
  };
}
