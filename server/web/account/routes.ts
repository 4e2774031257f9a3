import type { Router } from '../../http/context.ts';
import { messagePage } from '../../http/pages.ts';
import { backToApp } from '../../protocols/oidc/error-pages.ts';
import { connectedAppPages } from './apps.ts';
import { AccountGuard } from './guard.ts';
import { methodPages } from './methods.ts';
import { overviewPages } from './overview.ts';
import { profilePages } from './profile.ts';
import { undoChangeRoutes } from './undo-change.ts';

type Deps = ConstructorParameters<typeof AccountGuard>[0] &
  Parameters<typeof overviewPages>[0] &
  Parameters<typeof connectedAppPages>[0] &
  Parameters<typeof profilePages>[0] &
  Parameters<typeof methodPages>[0] &
  Parameters<typeof undoChangeRoutes>[1];

export function accountRoutes(router: Router, deps: Deps): void {
  new AccountGuard(deps).routes(router, [
    ...overviewPages(deps),
    ...connectedAppPages(deps),
    ...profilePages(deps),
    ...methodPages(deps),
  ]);
  undoChangeRoutes(router, deps);

  router.get('/account/deleted', (ctx) => {
    const { words } = ctx.state;
    const actions = [backToApp(ctx, undefined, deps.clients)];
    deps.pages.show(
      ctx,
      messagePage({
        title: words.t('account.delete.doneTitle'),
        text: words.t('account.delete.doneText'),
        tone: 'done',
        actions,
      }),
    );
  });
}
