import type { Uses } from '../../../config/base.ts';
import { verifiedAddressesOf } from '../../../directory/users/contacts.ts';
import type { Caller } from '../../../kernel/caller.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import { kindOf, type Route } from '../../../services/addresses/addresses.ts';
import type { Events } from '../../../services/audit/events.ts';
import { occasion } from '../../../services/notifications/notice.ts';
import type { Outbox } from '../../../services/notifications/outbox.ts';
import { proofByCode } from '../../../sessions/evidence/credentials.ts';
import { contactOf, hasFactor, withSentCode } from '../../../sessions/evidence/evidence.ts';
import { nextStep, RECENT } from '../../../sessions/evidence/next-step.ts';
import type { LiveSession } from '../../../sessions/session.ts';
import type { ApiEndpoint } from '../../flow/api-endpoint.ts';
import { purposeOf } from '../../flow/challenge.ts';
import { codePage } from '../../flow/code-page.ts';
import { flowExpired, whoIsIn, type Flow, type Progress } from '../../flow/flows.ts';
import type { Answer, LaterStep, SignInMethod, StepRequest } from '../../flow/method.ts';
import type { SignInForm, View } from '../../flow/views.ts';
import type { Registrations } from '../../registration/registrations.ts';
import { addressFirstEndpoints, type AddressFirstDeps } from './address-first.ts';
import { pickRoute, type CodeOrder } from './code-sender.ts';
import { isOnlyContact } from './code-sign-in.ts';
import type { FirstCodeForms } from './first-code-forms.ts';
import { passStepUp, shareCodes, withItsCodes } from './step-up.ts';

interface Deps extends AddressFirstDeps, Uses<'transactions'> {
  registrations: Registrations;
  firstCodeForms: FirstCodeForms;
  outbox: Outbox;
  events: Events;
}

interface DueCode {
  routes: Route[];
  order(route: Route, caller: Caller): CodeOrder;
}

/** The code that a sign-in asks for, and where it may go. For an account that has a factor, none is a second factor. */
export class SignInCodes implements SignInMethod, LaterStep {
  readonly id = 'code';
  readonly page = 'code';
  readonly names = ['email', 'sms', 'whatsapp'];
  readonly answerIn = 'code';
  readonly laterStep: LaterStep = this;
  readonly sender: LaterStep['sender'] = this;

  constructor(private readonly deps: Deps) {}

  get apiEndpoints(): ApiEndpoint[] {
    return addressFirstEndpoints(this.deps);
  }

  get signInForms(): SignInForm[] {
    return this.deps.firstCodeForms.all;
  }

  resumeAt(flow: Flow): string | undefined {
    return this.deps.firstCodeForms.resumeAt(flow);
  }

  async offeredTo(flow: Flow): Promise<string[]> {
    return (await this.routes(flow)).map(({ channel }) => channel);
  }

  async show(flow: Flow, request: StepRequest): Promise<View> {
    const { flows, settings, clock } = this.deps;
    const { account, firstStep } = flow.evidence;
    const form = account ? 'password' : firstStep?.upstream ? 'new-account' : 'register';
    const urls = { submit: request.url('code'), send: request.url('resend'), other: request.url(form) };
    const [holder, routes] = [await withItsCodes(flows, flow), await this.routes(flow)];
    const purpose = account ? 'second-step' : 'verify-address';
    const withLink = form === 'register';
    return codePage(request, { purpose, flow: holder, routes, urls, withLink }, settings, clock.now());
  }

  async verify(flow: Flow, answer: Answer, caller: Caller): Promise<Flow> {
    const { codeCheck, clock } = this.deps;
    if ((await this.routes(flow)).length === 0) throw flowExpired();
    if (flow.codesIn) return passStepUp(this.deps, flow, answer, caller);
    const passed = await codeCheck.useOnce(
      flow,
      answer.text,
      caller,
      ({ evidence, ...rest }, { subjectId, channel, to }) => {
        if (!evidence.account)
          return { ...rest, evidence: { ...evidence, registrationId: subjectId, addressProved: true } };
        if (subjectId !== evidence.account.id) throw flowExpired('accountChanged');
        const proof = proofByCode(channel, to, clock.now());
        return { ...rest, rememberDevice: answer.rememberDevice, evidence: withSentCode(evidence, proof) };
      },
    );
    return passed.flow;
  }

  async forStepUp(flow: Flow, { session, account }: LiveSession): Promise<Partial<Progress>> {
    const { flows, addresses, clock } = this.deps;
    const codesIn = await shareCodes(flows, flow, session.id, account.credentialVersion, clock.now());
    const { firstStep, codeEntered, standing } = session.evidence;
    const contact = contactOf(firstStep);
    if (!contact) return { codesIn };
    const recent = codeEntered && standing?.current && clock.now() - (firstStep?.at ?? 0) < RECENT;
    return {
      codesIn,
      evidence: { codeEntered: recent, onlyContact: isOnlyContact(contact, account, addresses) },
    };
  }

  /** To the kind of address that the user gave. */
  async sendFirst(flow: Flow, caller: Caller): Promise<Flow> {
    const routes = flow.challenge?.codes.length ? [] : await this.routes(flow);
    const route = routes.find(({ to }) => kindOf(to) === kindOf(flow.address ?? '')) ?? routes[0];
    return route ? this.send(flow, route.channel, caller) : flow;
  }

  async routes(flow: Flow): Promise<Route[]> {
    return (await this.#due(flow))?.routes ?? [];
  }

  async sendIfNoChoice(flow: Flow, caller: Caller): Promise<Flow> {
    const due = await this.#due(flow);
    if (!due || due.routes.length > 1) return flow;
    return this.#send('sendUnlessSent', flow, due, undefined, caller);
  }

  async send(flow: Flow, channel: string | undefined, caller: Caller): Promise<Flow> {
    const due = await this.#due(flow);
    if (!due) throw flowExpired();
    return this.#send('send', flow, due, channel, caller);
  }

  async #send(
    how: 'send' | 'sendUnlessSent',
    flow: Flow,
    due: DueCode,
    channel: string | undefined,
    caller: Caller,
  ): Promise<Flow> {
    const { flows, codeSender } = this.deps;
    const holder = await withItsCodes(flows, flow);
    const order = due.order(
      pickRoute(due.routes, channel, how === 'send' ? holder.challenge : undefined),
      caller,
    );
    if (holder === flow) return codeSender[how](flow, order, caller);
    const { expiresAt } = await codeSender[how](
      holder,
      { ...order, budget: 'step-up', wantedBy: undefined },
      caller,
    );
    return flows.update(flow.id, (own) => ({ ...own, expiresAt: Math.max(own.expiresAt, expiresAt) }));
  }

  async #due(flow: Flow): Promise<DueCode | undefined> {
    const { flows, registrations, addresses, settings } = this.deps;
    const purpose = purposeOf(flow.evidence, flow.requirement);
    const wantedBy = (now: Flow): boolean =>
      now.address === flow.address && purposeOf(now.evidence, now.requirement) === purpose;

    if (purpose === 'verify-address') {
      if (flow.evidence.addressProved) return undefined;
      const registration = await registrations.find(flow.evidence.registrationId ?? '');
      if (!registration || addresses.routesTo(registration.address).length === 0)
        throw flowExpired('registrationGone');
      const { id: subjectId, address: about } = registration;
      return {
        routes: addresses.routesTo(about),
        order: (route, caller) => ({
          purpose,
          about,
          subjectId,
          route,
          wantedBy,
          waitFor: route.channel === 'email' && !registration.identity ? settings.codes.verify_link : 0,
          deliver: (code, codeLife) =>
            registrations.sendProof(registration, route, { code, codeLife }, flow.origin, caller),
        }),
      };
    }
    const unverified = flow.evidence.unverifiedEmail === 'owed';
    if (purpose !== 'second-step' || (hasFactor(flow.evidence) && !unverified)) return undefined;
    const account = await flows.accountOf(flow);
    const routes = addresses
      .routesTo(...(unverified ? [flow.address ?? ''] : verifiedAddressesOf(account)))
      .filter((route) => wouldCount(flow, route));
    if (routes.length === 0) throw new Refusal('FORBIDDEN', { reason: 'noChannel' });
    return {
      routes,
      order: (route, caller) => ({
        purpose,
        about: account.id,
        subjectId: account.id,
        route,
        wantedBy,
        deliver: (code, codeLife) =>
          this.#sendSignInCode(flow, account.id, route, { code, codeLife }, caller),
      }),
    };
  }

  #sendSignInCode(
    flow: Flow,
    accountId: string,
    route: Route,
    sent: { code: string; codeLife: number },
    caller: Caller,
  ): Promise<void> {
    const { outbox, events, transactions, clock } = this.deps;
    return transactions.run(async () => {
      const options = { accountId, lifetime: sent.codeLife, locale: caller.locale };
      const kind = flow.evidence.unverifiedEmail === 'owed' ? 'verify-account' : 'sign-in-code';
      const after = flow.evidence.firstStep?.method === 'password' ? {} : ({ noPassword: true } as const);
      await outbox.send(route, { kind, ...sent, ...after, ...occasion(caller, clock) }, options);
      const details = { method: route.channel };
      await events.record('login.challenged', { ...whoIsIn(flow), identifier: route.to, caller, details });
    });
  }
}

/** After a sign-in by code, one to the same address confirms the user anew, and is no second factor. */
function wouldCount({ evidence, requirement }: Flow, { channel, to }: Route): boolean {
  if (contactOf(evidence.firstStep) !== kindOf(to)) return true;
  return nextStep(withSentCode(evidence, proofByCode(channel, to, 0)), requirement).kind !== 'second-step';
}
