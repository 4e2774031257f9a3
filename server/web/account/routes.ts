import type { Router } from '../../http/context.ts';
import { messagePage } from '../../http/pages.ts';
import { backToApp } from '../../protocols/oidc/error-pages.ts';
import { appPages } from './apps.ts';
import { factorPages } from './factors.ts';
import { AccountGuard } from './guard.ts';
import { overviewPages } from './overview.ts';
import { profilePages } from './profile.ts';
import { providerPages } from '../../sign-in/methods/upstream/upstream.ts';
import { undoChangeRoutes } from './undo-change.ts';

type Deps = ConstructorParameters<typeof AccountGuard>[0] &
  Parameters<typeof overviewPages>[0] &
  Parameters<typeof appPages>[0] &
  Parameters<typeof profilePages>[0] &
  Parameters<typeof factorPages>[0] &
  Parameters<typeof providerPages>[0] &
  Parameters<typeof undoChangeRoutes>[1];

export function accountRoutes(router: Router, deps: Deps): void {
  new AccountGuard(deps).routes(router, [
    ...overviewPages(deps),
    ...appPages(deps),
    ...profilePages(deps),
    ...factorPages(deps),
    ...providerPages(deps),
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
