import { Refusal, type FieldProblem } from './refusal.ts';

const LONGEST_FIELD = 200;

export function textProblem(text: string | null, required: boolean): FieldProblem | undefined {
  if (!text) return required ? { id: 'missing' } : undefined;
  if ([...text].length > LONGEST_FIELD) return { id: 'tooLong', limit: LONGEST_FIELD };
  return /[\p{Cc}\p{Cs}]/u.test(text) ? { id: 'controlCharacter' } : undefined;
}

export function tidyText(text: string | undefined): string | null {
  return text?.trim().normalize('NFC') || null;
}

/** Refuses, naming every field that has a problem. */
export function refuseProblems(found: Record<string, FieldProblem | undefined>): void {
  const problems = Object.entries(found).filter(
    (entry): entry is [string, FieldProblem] => entry[1] !== undefined,
  );
  if (problems.length === 0) return;
  const weak = problems.every(([, { id }]) => id === 'passwordShort' || id === 'passwordCommon');
  throw new Refusal(weak ? 'WEAK_PASSWORD' : 'VALIDATION_FAILED', { fields: Object.fromEntries(problems) });
}

/** For comparing names without regard to case, width or the database's locale. */
export function foldCase(text: string): string {
  return text.normalize('NFKC').toUpperCase().toLowerCase().normalize('NFKC');
}
