import type { Browser } from '../../http/browser.ts';
import { pageRequest, seeOther, type RouteContext } from '../../http/context.ts';
import { SENSITIVE_CHANGE } from '../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { Enrolment } from '../../sign-in/flow/enrolment.ts';
import type { MethodList } from '../../sign-in/flow/method-list.ts';
import { confirmation, type AccountRequest, type MethodPage } from '../../sign-in/flow/views.ts';
import type { AccountPage } from './guard.ts';

/** The pages of every sign-in method, and the one that removes a factor of any kind. */
export function methodPages({
  methods,
  enrolment,
  browser,
}: {
  methods: MethodList;
  enrolment: Enrolment;
  browser: Browser;
}): AccountPage[] {
  const removeFactor: MethodPage = {
    path: '/factors/:id/remove',
    requires: SENSITIVE_CHANGE,
    show: (request) => confirmation(request, 'removeFactor', true),
    submit: ({ live, id, caller }) => enrolment.remove(live, id, caller).then(() => '?done=factor'),
  };

  return [removeFactor, ...methods.all.flatMap(({ accountPages = [] }) => accountPages)].map((page) => {
    const { path, requires, leadsAway, show, submit, arrive } = page;
    const requestOf = (ctx: RouteContext, live: LiveSession): AccountRequest => {
      ctx.state.leadsToApp = leadsAway;
      const about = { live, id: ctx.params.id ?? '', querystring: ctx.querystring };
      return { ...pageRequest(ctx), ...about, browserHash: () => browser.hash(ctx) };
    };
    return {
      path,
      requires,
      show: show && ((ctx, live) => show(requestOf(ctx, live))),
      arrive: arrive && ((ctx, live) => arrive(requestOf(ctx, live))),
      submit:
        submit &&
        (async (ctx, live) => {
          const next = await submit(requestOf(ctx, live));
          if (!leadsAway) return next;
          seeOther(ctx, next);
        }),
    };
  });
}
