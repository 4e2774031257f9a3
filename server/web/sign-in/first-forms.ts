import { field, queryValue, seeOther, type Context } from '../../http/context.ts';
import type { Page, Pages } from '../../http/pages.ts';
import { LONGEST_EMAIL } from '../../services/addresses/email.ts';
import type { Flows } from '../../sign-in/flow/flows.ts';
import type { SignInForm } from '../../sign-in/flow/views.ts';
import type { Visit, Visits } from './visit.ts';

/** The pages that have a box for the email address, and lead to each other. */
const SWITCHES = ['password', 'register', 'forgot'];

export interface FirstForm extends SignInForm {
  /** The page that has the form, and shows what went wrong with it. */
  screen: (visit: Visit) => Promise<Page>;
  /** What a GET shows. With nothing to show, the sign-in goes on. Without this, there is no GET. */
  page?: (visit: Visit) => Promise<Page | undefined> | Page | undefined;
}

/** What was typed in the box of the page before. */
export function keptEmail(ctx: Context): string | undefined {
  return queryValue(ctx, 'email').slice(0, LONGEST_EMAIL) || undefined;
}

/** Follows a button that only leads to another page. Of all that the form holds, it takes the email address alone. */
export function switchesPage({ ctx, url }: Visit): boolean {
  const to = SWITCHES.find((name) => name === field(ctx, 'switch_to'));
  if (!to) return false;
  const email = field(ctx, 'email').trim().slice(0, LONGEST_EMAIL);
  seeOther(ctx, email ? `${url(to)}?${new URLSearchParams({ email }).toString()}` : url(to));
  return true;
}

/** The forms that say who is signing in, and so may be sent at any time. A button named `instead` sends its form as another. */
export function firstFormRoutes(
  forms: FirstForm[],
  { visits, flows, pages }: { visits: Visits; flows: Flows; pages: Pages },
): void {
  function post(visit: Visit, posted: FirstForm): Promise<void> | void {
    if (switchesPage(visit)) return;
    const instead = forms.find(({ name, submit }) => submit && name === field(visit.ctx, 'instead'));
    const { submit, screen, next } = instead ?? posted;
    const again = async (): Promise<Page> =>
      screen({ ...visit, flow: (await flows.find(visit.flow.id)) ?? visit.flow });
    if (submit) return visits.submit(visit, (flow) => submit(flow, visits.request(visit)), again, next);
  }

  for (const form of forms) {
    const { name, page, screen, submit, leave, arrive } = form;
    const path = `/${name}`;
    if (page)
      visits.get(path, async (visit) => {
        const shown = await page(visit);
        if (shown) pages.show(visit.ctx, shown);
        else seeOther(visit.ctx, visit.url());
      });
    if (arrive) visits.get(path, (visit) => visits.comeBack(visit, arrive, () => screen(visit)));
    if (leave) visits.post(path, (visit) => visits.leaveFor(visit, leave, () => screen(visit)));
    if (submit) visits.post(path, (visit) => post(visit, form));
  }
}
