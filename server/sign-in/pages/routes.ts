import type { RegistrationForm } from '../../accounts/registration-form.ts';
import type { Registrations } from '../../accounts/registrations.ts';
import type { Settings } from '../../config/settings-schema.ts';
import type { Browser } from '../../http/browser.ts';
import { field, seeOther, type Context, type Router } from '../../http/context.ts';
import type { Page, Pages } from '../../http/pages.ts';
import type { Clock } from '../../kernel/clock.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { flowExpired, type Flow, type Flows } from '../flows.ts';
import type { SignIn } from '../sign-in.ts';
import type { NextPage } from './next-page.ts';
import { codeScreen, registerScreen, signInScreen } from './screens.ts';
import type { Visit, Visits } from './visit.ts';

interface Deps {
  visits: Visits;
  nextPage: NextPage;
  signIn: SignIn;
  flows: Flows;
  registrations: Registrations;
  browser: Browser;
  pages: Pages;
  settings: Settings;
  clock: Clock;
}

export function signInRoutes(router: Router, deps: Deps): void {
  const { visits, nextPage, signIn, flows, registrations, browser, pages, settings, clock } = deps;

  const get = (name: string, handler: (visit: Visit) => Promise<void> | void): unknown =>
    router.get(`/sign-in/:uid/${name}`, visits.route(handler));
  const post = (name: string, handler: (visit: Visit) => Promise<void>): unknown =>
    router.post(`/sign-in/:uid/${name}`, visits.route(handler));

  router.get(
    '/sign-in/:uid',
    visits.route((visit) => nextPage.show(visit)),
  );

  get('password', (visit) => pages.show(visit.ctx, signInScreen(visit, settings)));
  post('password', (visit) => {
    const { ctx } = visit;
    const typed = {
      email: field(ctx, 'email'),
      password: field(ctx, 'password'),
      deviceToken: browser.deviceToken(ctx),
    };
    return visits.submit(
      visit,
      (flow) => signIn.password(flow, typed, ctx.state.caller),
      () => signInScreen(visit, settings),
    );
  });

  const registration = (visit: Visit): Page =>
    settings.registration.enabled
      ? registerScreen(visit, settings)
      : {
          ...signInScreen(visit, settings),
          refusal: new Refusal('FORBIDDEN', { reason: 'registrationClosed' }),
        };
  get('register', (visit) => pages.show(visit.ctx, registration(visit)));
  post('register', (visit) => {
    const { ctx } = visit;
    return visits.submit(
      visit,
      (flow) => signIn.register(flow, registrationForm(ctx), ctx.state.caller),
      () => registration(visit),
    );
  });

  /** Whether the registration that is waiting for its code has been completed elsewhere, or has lapsed. */
  const registrationGone = async ({ facts }: Flow): Promise<boolean> =>
    facts.registrationId !== undefined &&
    !facts.addressProved &&
    !(await registrations.find(facts.registrationId));
  const codeAgain = async (visit: Visit, refusal: Refusal): Promise<Page> => {
    const challenge = (await flows.find(visit.flow.id))?.challenge;
    return challenge && refusal.code !== 'FLOW_EXPIRED'
      ? codeScreen(visit, challenge, settings, clock.now())
      : nextPage.startOver(visit, refusal);
  };
  /** A second click finds the code used by the first, and follows it. */
  const unlessPassed = async (flow: Flow, act: (flow: Flow) => Promise<Flow>): Promise<Flow> => {
    try {
      if (await registrationGone(flow)) throw flowExpired('registrationGone');
      return await act(flow);
    } catch (error) {
      const now =
        error instanceof Refusal && error.code === 'FLOW_EXPIRED' ? await flows.find(flow.id) : undefined;
      if (now && !now.challenge && (now.facts.secondStep ?? now.facts.addressProved)) return now;
      throw error;
    }
  };

  get('code', async (visit) => {
    const { ctx, flow, url } = visit;
    if (!flow.challenge || (await nextPage.sessionSuffices(visit, flow))) return seeOther(ctx, url());
    if (await registrationGone(flow))
      return pages.show(ctx, await nextPage.startOver(visit, flowExpired('registrationGone')));
    pages.show(ctx, codeScreen(visit, flow.challenge, settings, clock.now()));
  });
  post('code', (visit) => {
    const { ctx } = visit;
    const typed = { code: field(ctx, 'code'), rememberDevice: field(ctx, 'remember_device') !== '' };
    const act = (flow: Flow): Promise<Flow> => signIn.code(flow, typed, ctx.state.caller);
    return visits.submit(
      visit,
      (flow) => unlessPassed(flow, act),
      (refusal) => codeAgain(visit, refusal),
    );
  });
  get('resend', ({ ctx, url }) => seeOther(ctx, url('code')));
  post('resend', (visit) => {
    const act = (flow: Flow): Promise<Flow> => signIn.resend(flow, visit.ctx.state.caller);
    return visits.submit(
      visit,
      (flow) => unlessPassed(flow, act),
      (refusal) => codeAgain(visit, refusal),
      'code?sent=again',
    );
  });
}

/** The form holds the fields of every type, each named `fields.<type>.<field>`. */
function registrationForm(ctx: Context): RegistrationForm {
  const type = field(ctx, 'type');
  const prefix = `fields.${type}.`;
  const fields = [...ctx.state.form]
    .filter(([name]) => name.startsWith(prefix))
    .map(([name, value]) => [name.slice(prefix.length), value]);
  return {
    email: field(ctx, 'email'),
    password: field(ctx, 'password'),
    firstName: field(ctx, 'firstName'),
    lastName: field(ctx, 'lastName'),
    type,
    fields: Object.fromEntries(fields) as Record<string, string>,
  };
}
