import { seeOther } from '../../http/context.ts';
import type { Page, Pages } from '../../http/pages.ts';
import { NOT_ADMITTED } from '../../protocols/oidc/policy.ts';
import { readable } from '../../services/addresses/addresses.ts';
import type { Flow } from '../../sign-in/flow/flows.ts';
import type { Screens } from './screens.ts';
import type { Visit, Visits } from './visit.ts';

/** For a user whom the client's `access` does not admit. */
export function deniedPage({ ctx, authorization, url }: Visit, { address = '', username }: Flow): Page {
  const app = authorization.client.client_name;
  return {
    view: 'denied',
    title: ctx.state.words.t('denied.title', { app }),
    status: 403,
    values: {
      app,
      email: username ?? readable(address),
      step: url,
      forDevice: authorization.userCode !== undefined,
    },
  };
}

interface Deps {
  visits: Visits;
  screens: Screens;
  pages: Pages;
}

/** The two ways on from that page. */
export function deniedRoutes({ visits, screens, pages }: Deps): void {
  visits.get('/other-account', async (visit) => {
    const nobody = { ...visit, flow: { ...visit.flow, address: undefined, username: undefined } };
    pages.show(visit.ctx, await screens.signIn(nobody));
  });
  visits.get('/denied', ({ ctx, url }) => seeOther(ctx, url()));
  visits.post('/denied', (visit) => {
    const leave = () => visits.leave(visit, { error: 'access_denied', error_description: NOT_ADMITTED });
    return pages.submit(visit.ctx, leave, () => deniedPage(visit, visit.flow));
  });
}
