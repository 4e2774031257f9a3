import { closest } from 'fastest-levenshtein';
import { StartError } from '../kernel/start-error.ts';
import { isConfidential } from './client.ts';
import { crossCheck, type Problem } from './cross-checks.ts';
import { outline } from './outline.ts';
import { settingsSchema, type Settings } from './settings-schema.ts';
import { readYaml, type Variables } from './yaml-source.ts';

export interface ReadSettings {
  settings: Settings;
  warnings: string[];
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
    `${label}, line ${source.lineOf(path)}: ${nameOf(path) || 'the file'} ${message}${message.endsWith('?') ? '' : '.'}`;

  const warnings: Problem[] = [];
  const problems: Problem[] = [];

  const { data: settings, error } = settingsSchema.safeParse(source.value);
  for (const issue of error?.issues ?? []) {
    if (issue.code !== 'unrecognized_keys') problems.push(issue);
    else problems.push(...issue.keys.map((key) => unknownKey(issue.path, key)));
  }
  if (settings) problems.push(...crossCheck(settings, local));
  if (!settings || problems.length > 0) {
    throw new StartError(problems.sort((a, b) => source.lineOf(a.path) - source.lineOf(b.path)).map(explain));
  }

  for (const [index, client] of settings.clients.entries()) {
    if (!isConfidential(client) && !(client.tokens.rotate ?? settings.tokens.rotate)) {
      warnings.push({
        path: ['clients', index, 'tokens', 'rotate'],
        message: 'is false for a public client, so a stolen refresh token goes unnoticed (RFC 9700 §4.14.2)',
      });
    }
  }
  return { settings, warnings: warnings.map(explain) };
}

function nameOf(path: PropertyKey[]): string {
  return path
    .map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`))
    .join('')
    .slice(1);
}

function unknownKey(parent: PropertyKey[], key: string): Problem {
  // A client's `tokens` has the keys of the top-level one.
  const steps = (parent.at(-1) === 'tokens' ? ['tokens'] : parent).filter((step) => typeof step === 'string');
  const siblings = outline(settingsSchema)
    .map(({ name }) => name.replaceAll('[]', '').split('.'))
    .filter((parts) => steps.every((step, index) => [step, '<name>'].includes(parts[index] ?? '')))
    .flatMap((parts) => parts[steps.length] ?? []);
  return {
    path: [...parent, key],
    message: `is not a setting. Did you mean ${closest(key.toLowerCase(), siblings)}?`,
  };
}
