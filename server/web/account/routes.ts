import type { Router } from '../../http/context.ts';
import { backToApp } from '../../protocols/oidc/error-pages.ts';
import { ownApiKeyPages } from './api-keys.ts';
import { connectedAppPages } from './apps.ts';
import { AccountGuard } from './guard.ts';
import { acceptInvitationPage } from './invitation.ts';
import { overviewPages } from './overview.ts';
import { profilePages } from './profile.ts';
import { signInNamePages } from './sign-in-names.ts';
import { undoChangeRoutes } from './undo-change.ts';

type Deps = ConstructorParameters<typeof AccountGuard>[0] &
  Parameters<typeof overviewPages>[0] &
  Parameters<typeof connectedAppPages>[0] &
  Parameters<typeof profilePages>[0] &
  Parameters<typeof ownApiKeyPages>[0] &
  Parameters<typeof acceptInvitationPage>[0] &
  Parameters<typeof signInNamePages>[0] &
  Parameters<typeof undoChangeRoutes>[1];

export function accountRoutes(router: Router, deps: Deps): void {
  new AccountGuard(deps).routes(router, [
    ...overviewPages(deps),
    ...connectedAppPages(deps),
    ...profilePages(deps),
    ...ownApiKeyPages(deps),
    acceptInvitationPage(deps),
    ...signInNamePages(deps),
    ...deps.methods.all.flatMap(({ accountPages = [] }) => accountPages),
  ]);
  undoChangeRoutes(router, deps);

  router.get('/account/deleted', (ctx) =>
    deps.pages.showDone(ctx, 'account.delete', backToApp(ctx, undefined, deps.clients)),
  );
}
