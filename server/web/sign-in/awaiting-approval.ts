import type { Context } from '../../http/context.ts';
import type { Action, Page } from '../../http/pages.ts';
import { readable } from '../../services/addresses/addresses.ts';

/** For a user whose sign-up no admin has approved yet. */
export function awaitingApprovalPage(
  { state: { words } }: Context,
  address: string | undefined,
  actions: (Action | undefined)[],
): Page {
  return {
    view: 'awaiting-approval',
    title: words.t('approval.title'),
    values: { email: readable(address ?? ''), actions: actions.filter((action) => action !== undefined) },
  };
}
