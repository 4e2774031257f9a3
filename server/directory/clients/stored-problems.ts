import type { z } from 'zod';
import { Refusal } from '../../kernel/refusal.ts';

/** A key, and what the settings file's check would say of it. */
export type SettingProblem = [key: string, message: string];

export function issuesOf({ issues }: z.ZodError): SettingProblem[] {
  return issues.flatMap((issue): SettingProblem[] => {
    const path = issue.path.filter((step) => typeof step === 'string');
    return issue.code === 'unrecognized_keys'
      ? issue.keys.map((key) => [[...path, key].join('.'), 'is not a setting'])
      : [[path.join('.'), issue.message]];
  });
}

export function refuseSettings(problems: SettingProblem[]): void {
  if (problems.length === 0) return;
  const fields = problems.map(
    ([key, message]) => [key, { id: 'setting', text: `${key} ${message}.` }] as const,
  );
  throw new Refusal('VALIDATION_FAILED', { fields: Object.fromEntries(fields) });
}
