import { closest } from 'fastest-levenshtein';
import { StartError } from '../kernel/start-error.ts';
import { crossCheck, type Problem } from './cross-checks.ts';
import { outline } from './outline.ts';
import { reservedSettings, settingsSchema, type Settings } from './settings-schema.ts';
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

  const reserved = reservedSettings.flatMap((name) => [...remove(source.value, name.split('.'), [])]);
  const warnings = reserved.map((path): Problem => ({ path, message: 'has no effect in this version' }));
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
    if (!client.client_secret && !(client.tokens.rotate ?? settings.tokens.rotate)) {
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
  const siblings = [...outline(settingsSchema).map(({ name }) => name), ...reservedSettings]
    .map((name) => name.replaceAll('[]', '').split('.'))
    .filter((parts) => steps.every((step, index) => [step, '<name>'].includes(parts[index] ?? '')))
    .flatMap((parts) => parts[steps.length] ?? []);
  return {
    path: [...parent, key],
    message: `is not a setting. Did you mean ${closest(key.toLowerCase(), siblings)}?`,
  };
}

/** Removes the setting wherever it stands, and yields the path of each that was turned on. */
function* remove(
  value: unknown,
  [step = '', ...rest]: string[],
  path: PropertyKey[],
): Generator<PropertyKey[]> {
  if (typeof value !== 'object' || value === null) return;
  const key = step.replace('[]', '');
  const child = (value as Record<string, unknown>)[key];
  if (rest.length === 0) {
    if (!isOff(child)) yield [...path, key];
    Reflect.deleteProperty(value, key);
  } else if (Array.isArray(child)) {
    for (const [index, item] of child.entries()) yield* remove(item, rest, [...path, key, index]);
  } else {
    yield* remove(child, rest, [...path, key]);
  }
}

function isOff(value: unknown): boolean {
  return typeof value === 'object' && value !== null
    ? Object.values(value).every(isOff)
    : !value || value === 'false';
}
