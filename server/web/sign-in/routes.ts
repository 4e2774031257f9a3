import type { Settings } from '../../config/settings-schema.ts';
import type { Browser } from '../../http/browser.ts';
import { field, pageRequest, seeOther, type Context, type Router } from '../../http/context.ts';
import type { Page, Pages } from '../../http/pages.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { Flow, Flows } from '../../sign-in/flow/flows.ts';
import type { MethodList } from '../../sign-in/flow/method-list.ts';
import type { SignIn } from '../../sign-in/flow/sign-in.ts';
import type { Password } from '../../sign-in/methods/password/password.ts';
import type { RegistrationForm } from '../../sign-in/registration/registration-form.ts';
import type { NextPage } from './next-page.ts';
import type { Screens } from './screens.ts';
import type { Visit, Visits } from './visit.ts';

interface Deps {
  visits: Visits;
  nextPage: NextPage;
  screens: Screens;
  signIn: SignIn;
  methods: MethodList;
  password: Password;
  flows: Flows;
  browser: Browser;
  pages: Pages;
  settings: Settings;
}

type Screen = (visit: Visit) => Promise<Page | undefined>;
type Action = (ctx: Context, flow: Flow) => Promise<Flow>;

export function signInRoutes(router: Router, deps: Deps): void {
  const { visits, nextPage, screens, signIn, methods, password, flows, browser, pages, settings } = deps;

  /** A page that says who is signing in, and so may be opened at any time. */
  function firstPage(name: string, screen: (visit: Visit) => Promise<Page>, act: Action): void {
    router.get(
      `/sign-in/:uid/${name}`,
      visits.route(async (visit) => pages.show(visit.ctx, await screen(visit))),
    );
    router.post(
      `/sign-in/:uid/${name}`,
      visits.route((visit) =>
        visits.submit(
          visit,
          (flow) => act(visit.ctx, flow),
          () => screen(visit),
        ),
      ),
    );
  }

  /** A page that asks for proof, and is there only while the flow requires it. */
  function laterPage(name: string, screen: Screen, act: Action, next?: string): void {
    const show = async (visit: Visit): Promise<void> => {
      const page = (await nextPage.sessionSuffices(visit, visit.flow))
        ? undefined
        : await screen(visit).catch(nothingIfOver);
      if (page) pages.show(visit.ctx, page);
      else seeOther(visit.ctx, visit.url());
    };
    // A second click finds the code used by the first, and follows it.
    const unlessPassed = (ctx: Context, flow: Flow): Promise<Flow> =>
      act(ctx, flow).catch(async (error: unknown) => {
        const now = error instanceof Refusal && error.status < 500 ? await flows.find(flow.id) : undefined;
        const passed =
          now?.evidence.secondStep ??
          now?.evidence.addressProved ??
          (name === 'code' && now?.evidence.unverifiedEmail === 'proved');
        if (now && !now.challenge && passed) return now;
        throw error;
      });
    const again = async (visit: Visit, refusal: Refusal): Promise<Page> => {
      const flow = (await flows.find(visit.flow.id)) ?? visit.flow;
      const page =
        refusal.code === 'FLOW_EXPIRED' ? undefined : await screen({ ...visit, flow }).catch(nothingIfOver);
      return page ?? nextPage.startOver(visit, refusal);
    };
    router.get(`/sign-in/:uid/${name}`, visits.route(show));
    router.post(
      `/sign-in/:uid/${name}`,
      visits.route((visit) =>
        visits.submit(
          visit,
          (flow) => unlessPassed(visit.ctx, flow),
          (refusal) => again(visit, refusal),
          next,
        ),
      ),
    );
  }

  const registration = async (visit: Visit): Promise<Page> =>
    settings.registration.enabled
      ? screens.register(visit)
      : {
          ...(await screens.signIn(visit)),
          refusal: new Refusal('FORBIDDEN', { reason: 'registrationClosed' }),
        };

  router.get(
    '/sign-in/:uid',
    visits.route((visit) => nextPage.show(visit)),
  );

  firstPage('register', registration, async (ctx, flow) => {
    const { caller } = ctx.state;
    return signIn.identify(
      flow,
      await password.signUp(registrationForm(ctx), flow.origin.clientId, caller),
      caller,
    );
  });

  for (const first of methods.all.flatMap(({ firstFactor }) => firstFactor ?? [])) {
    const act: Action = async (ctx, flow) =>
      signIn.identify(
        flow,
        await first.verify(flow, pageRequest(ctx), browser.deviceToken(ctx)),
        ctx.state.caller,
      );
    firstPage(first.page, (visit) => screens.signIn(visit), act);
  }

  for (const step of methods.laterSteps) {
    const screen: Screen = (visit) => screens.later(visit, step);
    laterPage(step.page, screen, (ctx, flow) => {
      const answer = {
        text: field(ctx, step.answerIn),
        rememberDevice: field(ctx, 'remember_device') !== '',
      };
      return signIn.answer(flow, step, answer, ctx.state.caller);
    });
    const resend: Action = (ctx, flow) => signIn.send(flow, field(ctx, 'channel'), ctx.state.caller);
    if (step.sender) laterPage('resend', screen, resend, `${step.page}?sent=again`);
  }
}

function nothingIfOver(error: unknown): undefined {
  if (error instanceof Refusal && error.code === 'FLOW_EXPIRED') return undefined;
  throw error;
}

/** The form holds the fields of every type, each named `fields.<type>.<field>`. */
export function registrationForm(ctx: Context): RegistrationForm {
  const type = field(ctx, 'type');
  const prefix = `fields.${type}.`;
  const fields = [...ctx.state.form]
    .filter(([name]) => name.startsWith(prefix))
    .map(([name, value]) => [name.slice(prefix.length), value]);
  return {
    address: field(ctx, 'email'),
    password: field(ctx, 'password'),
    firstName: field(ctx, 'firstName'),
    lastName: field(ctx, 'lastName'),
    type,
    fields: Object.fromEntries(fields) as Record<string, string>,
  };
}
