import { isDeepStrictEqual } from 'node:util';
import type { Field } from './fields.ts';

export interface Reader {
  /** Undefined if it cannot be decrypted. */
  openSecret(typed: string): string | undefined;
  /** For what the schema cannot be asked about, since it does not make a value at all. */
  refuse(input: string, text: string): void;
}

/** The value as the settings file would hold it. What is empty, or is the default, is left out. */
export function readField(field: Field, reader: Reader): unknown {
  const [text = ''] = field.texts;
  const unlessEmpty = <T>(value: T, size: number): T | undefined =>
    size > 0 || field.required || field.node.default !== undefined ? value : undefined;
  switch (field.control) {
    case 'text':
    case 'select':
      return text.trim() || undefined;
    case 'file':
      // It has no input. Whatever comes all the same is refused by the section's own check.
      return text || undefined;
    case 'flag':
      return text === 'true' ? 'true' : text || 'false';
    case 'secret':
      return readSecret(field, reader);
    case 'ticks':
      return unlessEmpty(field.texts, field.texts.length);
    case 'lines':
      return unlessEmpty(linesTyped(field), linesTyped(field).length);
    case 'json':
      return readJsonText(field, text.trim(), reader);
    case 'group':
      return readMembers(field, reader);
    case 'optional':
      return text ? readMembers(field, reader) : undefined;
    case 'entries':
      return unlessEmpty(readEntries(field, reader), field.children.length);
    case 'either': {
      const chosen = field.choices.find(({ value }) => value === text)?.field;
      return chosen ? (readField(chosen, reader) ?? '') : text || undefined;
    }
  }
}

export function linesTyped({ texts: [text = ''] }: Field): string[] {
  return text
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);
}

function readMembers({ children }: Field, reader: Reader): object {
  return Object.fromEntries(
    children.flatMap((member) => {
      const value = readField(member, reader);
      const isDefault = member.control !== 'group' && isDeepStrictEqual(value, member.node.default);
      return value === undefined || isDefault ? [] : [[member.path.at(-1), value] as [string, unknown]];
    }),
  );
}

function readEntries({ node, children }: Field, reader: Reader): unknown {
  if (node.items) return children.map((entry) => readField(entry, reader) ?? '');
  const entries = new Map<string, unknown>();
  for (const entry of children) {
    const [name, input] = [entry.entryName ?? '', `${entry.name}:name`];
    if (!name) reader.refuse(input, `Enter a name for ${entry.label}, or remove it.`);
    else if (entries.has(name)) reader.refuse(input, `The name ${name} is used twice. Give each its own.`);
    else if (name === '__proto__') reader.refuse(input, 'This name cannot be used. Choose another.');
    entries.set(name, readField(entry, reader) ?? '');
  }
  return Object.fromEntries(entries);
}

/** Left out, it is kept. Null removes it. */
function readSecret({ name, label, secret }: Field, reader: Reader): string | null | undefined {
  if (secret?.remove) return null;
  if (!secret?.typed) return undefined;
  const typed = reader.openSecret(secret.typed);
  if (typed === undefined) reader.refuse(name, `${label} must be entered again.`);
  return typed;
}

function readJsonText({ name, label }: Field, text: string, reader: Reader): unknown {
  if (!text) return undefined;
  try {
    return JSON.parse(text);
  } catch (error) {
    // Plain words need no quotes. What begins like JSON was meant as JSON.
    if (/^["[{]/.test(text)) reader.refuse(name, `${label} is not valid JSON: ${(error as Error).message}.`);
    return text;
  }
}
