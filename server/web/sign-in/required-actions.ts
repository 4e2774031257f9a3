import { seeOther } from '../../http/context.ts';
import type { Page, Pages } from '../../http/pages.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { Flow } from '../../sign-in/flow/flows.ts';
import type { ActionPage, RequiredAction, RequiredActions } from '../../sign-in/flow/required-actions.ts';
import type { SignIn } from '../../sign-in/flow/sign-in.ts';
import type { NextPage } from './next-page.ts';
import type { Screens } from './screens.ts';
import type { Visit, Visits } from './visit.ts';

interface Deps {
  requiredActions: RequiredActions;
  signIn: SignIn;
  visits: Visits;
  nextPage: NextPage;
  screens: Screens;
  pages: Pages;
}

/** The pages of what a user must do to their account before the sign-in finishes. */
export function requiredActionRoutes(deps: Deps): void {
  const { requiredActions, signIn, visits, nextPage, screens, pages } = deps;

  /** Undefined if the flow has no use for it. A flow that can no longer take the action starts over. */
  async function screen(visit: Visit, action: RequiredAction, page: ActionPage): Promise<Page | undefined> {
    try {
      const flow = await signIn.withStanding(visit.flow);
      if (requiredActions.dueIn(flow) !== action) return undefined;
      return await page.show(await requiredActions.open(flow, action.step), screens.stepRequest(visit));
    } catch (error) {
      if (!isOver(error)) throw error;
      return nextPage.startOver(visit, error);
    }
  }

  function submit(visit: Visit, action: RequiredAction, page: ActionPage): Promise<void> {
    const act = async (flow: Flow): Promise<Flow> => {
      try {
        return await page.submit(await requiredActions.open(flow, action.step), visits.request(visit));
      } catch (error) {
        const now = error instanceof Refusal && error.status < 500 && (await requiredActions.settled(flow));
        if (now && requiredActions.dueIn(now) !== action) return now;
        throw error;
      }
    };
    const again = async (refusal: Refusal): Promise<Page> =>
      (await screen(visit, action, page)) ?? screens.signIn(visit).then((form) => ({ ...form, refusal }));
    return visits.submit(visit, act, again, page.next ?? action.closingPage?.name);
  }

  const showOrLeadOn = ({ ctx, url }: Visit, page: Page | undefined): void =>
    page ? pages.show(ctx, page) : seeOther(ctx, url());

  for (const action of requiredActions.all) {
    for (const page of action.pages) {
      visits.get(`/${page.name}`, async (visit) => showOrLeadOn(visit, await screen(visit, action, page)));
      visits.post(`/${page.name}`, (visit) => submit(visit, action, page));
    }
    const { closingPage } = action;
    if (!closingPage) continue;
    visits.get(`/${closingPage.name}`, async (visit) => {
      const at = await requiredActions.open(visit.flow, 'done').catch((error: unknown) => {
        if (!isOver(error)) throw error;
      });
      showOrLeadOn(visit, at ? await closingPage.show(at, screens.stepRequest(visit)) : undefined);
    });
  }
}

function isOver(error: unknown): error is Refusal {
  return error instanceof Refusal && error.code === 'FLOW_EXPIRED';
}
