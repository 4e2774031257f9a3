import type { KoaContextWithOIDC } from 'oidc-provider';
import { Notes } from '../../kernel/notes.ts';
import { currentRequest } from './provider-context.ts';

const undoings = new Notes<KoaContextWithOIDC, () => Promise<void>>();

/** The provider uses a code up first. If a store then fails, no token leaves, and the app must be able to try again. */
export function ifUnanswered(undo: () => Promise<void>): void {
  undoings.set(currentRequest(), undo);
}

/** It may well fail, with the same store. The code is then lost, which is safe. */
export async function undoUnanswered(ctx: KoaContextWithOIDC): Promise<void> {
  await undoings
    .get(ctx)?.()
    .catch(() => undefined);
}
