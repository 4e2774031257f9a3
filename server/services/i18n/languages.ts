import { existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { closest } from 'fastest-levenshtein';
import { createInstance } from 'i18next';
import { readTextFile } from '../../config/text-file.ts';
import { packageRoot } from '../../kernel/package-root.ts';
import { causeOf, StartError } from '../../kernel/start-error.ts';
import { Words } from './words.ts';

const BUILT_IN = join(packageRoot, 'views');
const FALLBACK = 'en';
const PLURAL_SUFFIX = /_(zero|one|two|few|many|other)$/;

/** The languages that pages and messages come in. */
export class Languages {
  constructor(
    private readonly byLocale: Map<string, Words>,
    private readonly fallback: Words,
  ) {}

  get locales(): string[] {
    return [...this.byLocale.values()].map(({ locale }) => locale);
  }

  /** The first of these language tags that there are words for, as itself or without its region. */
  find(tags: string[]): Words | undefined {
    const candidates = tags
      .map((tag) => tag.toLowerCase().replaceAll('_', '-'))
      .flatMap((tag) => [tag, tag.split('-')[0] ?? '']);
    return candidates.map((tag) => this.byLocale.get(tag)).find((words) => words !== undefined);
  }

  words(...tags: (string | null | undefined)[]): Words {
    return this.find(tags.filter((tag) => typeof tag === 'string')) ?? this.fallback;
  }
}

/** Reads `messages/<locale>.json` from each folder. The first folder has the last word, message by message. */
export async function loadLanguages(viewFolders: string[], moreBuiltIn: string[] = []): Promise<Languages> {
  const messages = createInstance();
  await messages.init({
    lng: FALLBACK,
    fallbackLng: FALLBACK,
    resources: {},
    interpolation: { escapeValue: false },
  });
  const files = viewFolders.toReversed().flatMap(messageFiles);
  const known = [BUILT_IN, ...moreBuiltIn]
    .flatMap(messageFiles)
    .filter(({ name }) => name === `${FALLBACK}.json`)
    .flatMap(({ path }) => Object.keys(readMessages(path)).map((id) => id.replace(PLURAL_SUFFIX, '')));
  const byLocale = new Map<string, Words>();
  for (const { name, path } of files) {
    const [locale, texts] = [localeOf(name, path), readMessages(path)];
    const unknown = Object.keys(texts).find((id) => !known.includes(id.replace(PLURAL_SUFFIX, '')));
    if (unknown)
      throw new StartError(
        `${path}: there is no message ${unknown}. Did you mean ${closest(unknown, known)}?`,
      );
    messages.addResources(locale, 'translation', texts);
    byLocale.set(locale.toLowerCase(), new Words(locale, messages));
  }
  return new Languages(byLocale, new Words(FALLBACK, messages));
}

/** Built-in messages may stand in a folder for their feature. An operator's are one file for a language. */
export function messageFiles(root: string): { name: string; path: string }[] {
  const folder = join(root, 'messages');
  if (!existsSync(folder)) return [];
  const inside = (path: string, nested: boolean): string[] =>
    readdirSync(path, { withFileTypes: true })
      .filter((entry) => (nested ? entry.isDirectory() && root === BUILT_IN : entry.name.endsWith('.json')))
      .map(({ name }) => join(path, name));
  return [...inside(folder, true), folder]
    .flatMap((path) => inside(path, false))
    .map((path) => ({ name: basename(path), path }));
}

function localeOf(name: string, path: string): string {
  try {
    return new Intl.Locale(name.replace(/\.json$/, '')).toString();
  } catch {
    throw new StartError(`${path}: name the file for its language, such as fr.json or pt-BR.json.`);
  }
}

/** By id, such as `signIn.title`, whether the file nests them or not. */
export function readMessages(path: string): Record<string, string> {
  const flatten = (value: unknown, id: string): [string, string][] => {
    if (typeof value === 'string' && id) return [[id, value]];
    if (typeof value !== 'object' || value === null)
      throw new Error(`${id || 'the file'} must be text, or hold messages`);
    return Object.entries(value).flatMap(([key, inner]) => flatten(inner, id ? `${id}.${key}` : key));
  };
  const text = readTextFile(path, path);
  try {
    return Object.fromEntries(flatten(JSON.parse(text), ''));
  } catch (error) {
    throw new StartError(`${path}: this is not a JSON file of messages: ${causeOf(error)}.`);
  }
}
