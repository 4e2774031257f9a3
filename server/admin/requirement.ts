import { ADMIN_ROLE, VIEWER_ROLE } from '../directory/users/administrators.ts';
import { HOUR } from '../kernel/clock.ts';
import type { Requirement } from '../sessions/evidence/next-step.ts';

/** It is asked on each request, of the account as it is then. In local mode an emailed code will do for MFA. */
export function toOpenConsole(local: boolean): Requirement {
  const access = { roles: [ADMIN_ROLE, VIEWER_ROLE], groups: [] };
  return { mfa: 'always', access, enrolled: !local, secondFactorWithin: 12 * HOUR };
}
