import type { Router } from '../../http/context.ts';
import { apiKeyPages } from './api-keys.ts';
import { appCheckPages } from './app-checks.ts';
import { approvalPages } from './approvals.ts';
import { apiPages, appPages } from './apps.ts';
import { brandingPages } from './branding.ts';
import { groupPages, membershipPages } from './groups.ts';
import { ConsoleGuard } from './guard.ts';
import { invitationPages } from './invitations.ts';
import { inviteRoutes } from './invite.ts';
import { metadataPages } from './metadata.ts';
import type { ConsolePage } from './page.ts';
import { reportPages } from './reports.ts';
import { settingsPages } from './settings.ts';
import { signInMethodPages } from './sign-in-methods.ts';
import { socialLoginPages } from './social-login.ts';
import { registrationPages, userPages } from './users.ts';
import { webhookEndpointPages } from './webhook-endpoints.ts';
import { webhookPages } from './webhooks.ts';

type Deps = ConstructorParameters<typeof ConsoleGuard>[0] &
  Parameters<typeof inviteRoutes>[1] &
  Parameters<typeof reportPages>[0] &
  Parameters<typeof userPages>[0] &
  Parameters<typeof metadataPages>[0] &
  Parameters<typeof apiKeyPages>[0] &
  Parameters<typeof groupPages>[0] &
  Parameters<typeof invitationPages>[0] &
  Parameters<typeof registrationPages>[0] &
  Parameters<typeof approvalPages>[0] &
  Parameters<typeof webhookPages>[0] &
  Parameters<typeof settingsPages>[0] &
  Parameters<typeof brandingPages>[0] &
  Parameters<typeof signInMethodPages>[0] &
  Parameters<typeof socialLoginPages>[0] &
  Parameters<typeof appPages>[0];

export function consolePages(deps: Deps): ConsolePage[] {
  return [
    reportPages,
    userPages,
    metadataPages,
    apiKeyPages,
    groupPages,
    membershipPages,
    invitationPages,
    registrationPages,
    approvalPages,
    appPages,
    appCheckPages,
    apiPages,
    webhookPages,
    webhookEndpointPages,
    settingsPages,
    brandingPages,
    signInMethodPages,
    socialLoginPages,
  ].flatMap((group) => group(deps));
}

/** `fromAbove` are the pages of parts that this one may not import. */
export function consoleRoutes(router: Router, deps: Deps, fromAbove: ConsolePage[]): void {
  inviteRoutes(router, deps);
  new ConsoleGuard(deps).routes(router, [...consolePages(deps), ...fromAbove]);
}
