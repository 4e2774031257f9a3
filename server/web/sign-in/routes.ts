import type { Uses } from '../../config/base.ts';
import { methodRequest, type Browser } from '../../http/browser.ts';
import { field, seeOther, type Context, type Router } from '../../http/context.ts';
import type { Page, Pages } from '../../http/pages.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { refuseUnlessAllowed } from '../../sign-in/flow/allowed-methods.ts';
import type { Flow, Flows } from '../../sign-in/flow/flows.ts';
import type { MethodList } from '../../sign-in/flow/method-list.ts';
import type { SignIn } from '../../sign-in/flow/sign-in.ts';
import type { SignInForm } from '../../sign-in/flow/views.ts';
import { registrationClosed } from '../../sign-in/registration/closed.ts';
import { firstFormRoutes, type FirstForm } from './first-forms.ts';
import type { NextPage } from './next-page.ts';
import type { Screens } from './screens.ts';
import type { Visit, Visits } from './visit.ts';

interface Deps extends Uses<'settings'> {
  visits: Visits;
  nextPage: NextPage;
  screens: Screens;
  signIn: SignIn;
  methods: MethodList;
  flows: Flows;
  browser: Browser;
  pages: Pages;
}

type Screen = (visit: Visit) => Promise<Page | undefined>;
type Action = (ctx: Context, flow: Flow) => Promise<Flow>;

export function signInRoutes(router: Router, deps: Deps): void {
  const { visits, nextPage, screens, signIn, methods, flows, pages, settings } = deps;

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
    visits.get(`/${name}`, show);
    visits.post(`/${name}`, (visit) => {
      const guarded = (flow: Flow): Promise<Flow> => unlessPassed(visit.ctx, flow);
      return visits.submit(visit, guarded, (refusal) => again(visit, refusal), next);
    });
  }

  const registration = async (visit: Visit): Promise<Page> =>
    settings.registration.enabled
      ? screens.register(visit)
      : {
          ...(await screens.signIn(visit)),
          refusal: registrationClosed(),
        };

  visits.get('', (visit) => nextPage.show(visit));

  const register: SignInForm['submit'] = async (flow, { registrationForm, caller }) =>
    signIn.identify(
      flow,
      await methods.signUp.begin(registrationForm(), flow.origin.clientId, caller),
      caller,
    );
  const signInPage = (visit: Visit): Promise<Page> => screens.signIn(visit);
  const forms: FirstForm[] = [
    { name: 'register', submit: register, screen: registration, page: registration },
  ];

  for (const { id, firstFactor, signInForms = [], callback } of methods.all) {
    if (firstFactor) {
      const submit: SignInForm['submit'] = async (flow, request) => {
        refuseUnlessAllowed(flow.requirement.methods, id);
        return signIn.identify(flow, await firstFactor.verify(flow, request), request.caller);
      };
      forms.push({ name: firstFactor.page, submit, screen: signInPage, page: signInPage });
    }
    for (const form of signInForms) {
      const own = (visit: Visit): Page | undefined => form.show?.(visit.flow, screens.stepRequest(visit));
      const screen = async (visit: Visit): Promise<Page> => {
        const values = form.registrationValues?.(visit.flow);
        return values ? screens.register(visit, values) : (own(visit) ?? signInPage(visit));
      };
      const shared = form.onSignInPage ?? form.registrationValues;
      forms.push({ ...form, screen, page: form.show ? own : shared && screen });
    }
    if (callback)
      router.get(callback.path, async (ctx) => {
        const returnTo = await callback.returnTo(methodRequest(ctx, deps.browser));
        seeOther(ctx, pages.url(`${returnTo}?${ctx.querystring}`));
      });
  }
  firstFormRoutes(forms, deps);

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
