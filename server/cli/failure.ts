import { join } from 'node:path';
import { packageRoot } from '../kernel/package-root.ts';
import { Refusal } from '../kernel/refusal.ts';
import { causeOf, StartError } from '../kernel/start-error.ts';

/** What a command says when it has failed. Only a fault of Gatehouse's own has a stack. */
export async function describeFailure(error: unknown): Promise<{ code: string; message: string }> {
  if (error instanceof StartError) return { code: 'FAILED', message: error.message };
  if (error instanceof Refusal) return { code: error.code, message: await inWords(error) };
  const { isOutage } = await import('../wiring/backing.ts');
  if (isOutage(error))
    return {
      code: 'UNAVAILABLE',
      message: `PostgreSQL cannot be reached (${causeOf(error)}). "gatehouse doctor" says more.`,
    };
  // Not the error itself: drivers hang rows and their values on it.
  return { code: 'INTERNAL_ERROR', message: (error as Partial<Error> | undefined)?.stack ?? String(error) };
}

async function inWords(refusal: Refusal): Promise<string> {
  const { loadLanguages } = await import('../services/i18n/languages.ts');
  const words = (await loadLanguages([join(packageRoot, 'views')])).words('en');
  const fields = Object.entries(refusal.details.fields ?? {}).map(
    ([name, problem]) => `${name}: ${words.fieldProblem(problem)}`,
  );
  if (fields.length > 0) return fields.join('\n');
  return refusal.cause ? `${words.refusal(refusal)} (${causeOf(refusal.cause)})` : words.refusal(refusal);
}
