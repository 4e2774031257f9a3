import type { Account } from '../../directory/users/account.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { Flow } from './flows.ts';

/** A sign-in that has passed all its checks, and its account as it is now. */
export interface InSignIn {
  flow: Flow;
  account: Account;
}

/** Someone who is adding a factor: at /account, or inside a sign-in. */
export type Enrollee = LiveSession | InSignIn;

/** What their secrets and challenges are bound to. A flow can turn to another account, so it takes both. */
export function bindingOf(enrollee: Enrollee): string {
  return 'session' in enrollee
    ? enrollee.session.id
    : hashSecret(`${enrollee.account.id} ${enrollee.flow.id}`);
}
