import { BadRecord } from '../../../kernel/bad-record.ts';
import { StartError } from '../../../kernel/start-error.ts';

/** Its password hash cannot be used, though the rest of it could. */
export class BadHash extends BadRecord {}

/** The import or export cannot go on. Shown without a stack trace. */
export class TransferError extends StartError {}

/** The command needs other flags. */
export class WrongCall extends TransferError {}

/** A value from a file, made safe for a terminal. What may be a hash in the wrong column is left out. */
export function shown(value: unknown): string {
  const text = typeof value === 'string' ? value : (JSON.stringify(value) ?? '');
  if (/\$.*\$/s.test(text.slice(0, 200))) return '(what looks like a hash)';
  const short = text.length > 80 ? `${text.slice(0, 80)}…` : text;
  return `"${escaped(short)}"`;
}

export function escaped(text: string): string {
  return text.replace(/\p{C}/gu, (sign) => `\\u{${sign.codePointAt(0)?.toString(16)}}`);
}
