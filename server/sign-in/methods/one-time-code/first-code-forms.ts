import type { Uses } from '../../../config/base.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import { refuseProblems } from '../../../kernel/validation.ts';
import { readable, type Addresses } from '../../../services/addresses/addresses.ts';
import { contactOf } from '../../../sessions/evidence/evidence.ts';
import { codePage } from '../../flow/code-page.ts';
import type { Flow, Flows } from '../../flow/flows.ts';
import type { MethodList } from '../../flow/method-list.ts';
import type { Answer } from '../../flow/method.ts';
import type { FormRequest, SignInForm, SignInRequest, View } from '../../flow/views.ts';
import type { Risk } from '../../protection/risk.ts';
import { signUpProblem } from '../../registration/domains.ts';
import type { Registrations } from '../../registration/registrations.ts';
import type { CodeSignIn } from './code-sign-in.ts';
import { awaitsFirstCode, NO_ACCOUNT, type FirstCodes } from './first-codes.ts';

interface Deps extends Uses<'settings' | 'clock'> {
  firstCodes: FirstCodes;
  codeSignIn: CodeSignIn;
  flows: Flows;
  methods: MethodList;
  registrations: Registrations;
  addresses: Addresses;
  risk: Risk;
}

type Arrival = Pick<SignInRequest, 'deviceToken' | 'caller'>;

/** The hosted pages of every method whose first factor is a code. */
export class FirstCodeForms {
  constructor(private readonly deps: Deps) {}

  readonly all: SignInForm[] = [
    { name: 'send-code', onSignInPage: true, submit: (flow, request) => this.#signIn(flow, request) },
    {
      name: 'enter-code',
      show: (flow, request) => this.#codePage(flow, request),
      submit: (flow, request) => this.enter(flow, answerIn(request), request),
    },
    {
      name: 'send-code-again',
      next: 'enter-code?sent=again',
      show: (flow, request) => this.#codePage(flow, request),
      submit: (flow, { field, caller }) => this.deps.firstCodes.send(flow, field('channel'), caller),
    },
    {
      name: 'sign-up',
      registrationValues: (flow) => this.#signUpValues(flow),
      submit: (flow, request) => this.#signUp(flow, request),
    },
  ];

  resumeAt(flow: Flow): string | undefined {
    if (awaitsFirstCode(flow)) return 'enter-code';
    const open = this.deps.settings.registration.enabled;
    return open && this.deps.codeSignIn.awaitsSignUp(flow) ? 'sign-up' : undefined;
  }

  /** A second click finds the code used by the first, and follows it. */
  async enter(flow: Flow, answer: Answer & { fromLink?: true }, arrival: Arrival): Promise<Flow> {
    const verified = await this.#unlessPassed(
      flow,
      () => this.deps.firstCodes.verify(flow, answer, arrival.caller),
      (now) => now.provedFor !== undefined || isSpent(now),
    );
    if (isSpent(verified)) return verified;
    return this.#unlessPassed(flow, () => this.#spend(verified, arrival), isSpent);
  }

  async #spend(flow: Flow, arrival: Arrival): Promise<Flow> {
    const { codeSignIn } = this.deps;
    if (flow.provedFor !== NO_ACCOUNT) return codeSignIn.toAccount(flow, arrival);
    return flow.signUpId ? codeSignIn.toRegistration(flow, flow.signUpId, arrival.caller) : flow;
  }

  async #unlessPassed(flow: Flow, act: () => Promise<Flow>, passed: (now: Flow) => boolean): Promise<Flow> {
    try {
      return await act();
    } catch (error) {
      const over = error instanceof Refusal && error.code === 'FLOW_EXPIRED';
      const now = over ? await this.deps.flows.find(flow.id) : undefined;
      if (now && passed(now)) return now;
      throw error;
    }
  }

  async #signIn(flow: Flow, request: SignInRequest): Promise<Flow> {
    const address = this.#read(flow, request.field('email'));
    const question = { identifier: address, clientId: flow.origin.clientId };
    await this.deps.risk.ask('identify', question, request.caller);
    return this.#askForCode(flow, address, request);
  }

  /** Someone who turns out to have an account is signed in to it, so the form tells nobody that there is one. */
  async #signUp(flow: Flow, request: SignInRequest): Promise<Flow> {
    const { codeSignIn, registrations } = this.deps;
    const [form, { caller }] = [request.registrationForm(), request];
    // That page has no box for the address. A second click on it follows the first.
    if (!form.address && isSpent(flow)) return flow;
    if (!form.address && codeSignIn.awaitsSignUp(flow))
      return this.#unlessPassed(flow, () => codeSignIn.signUp(flow, form, caller), isSpent);

    const address = this.#read(flow, form.address);
    const { id } = await registrations.attempt({ ...form, password: null }, caller, flow.origin.clientId);
    return this.#askForCode(flow, address, request, id);
  }

  async #askForCode(flow: Flow, address: string, arrival: Arrival, signUpId?: string): Promise<Flow> {
    const { firstCodes } = this.deps;
    const waiting = await firstCodes.turnTo(flow, address, arrival.deviceToken, signUpId);
    const hasChoice = firstCodes.routes(waiting).length > 1;
    return hasChoice ? waiting : firstCodes.send(waiting, undefined, arrival.caller, 'sendUnlessSent');
  }

  #signUpValues(flow: Flow): object | undefined {
    const [{ settings, codeSignIn }, address] = [this.deps, flow.address ?? ''];
    if (!settings.registration.enabled) return undefined;
    // An address that cannot sign up stays in its box, where the form can say why and it can be changed.
    const settled = codeSignIn.awaitsSignUp(flow) && !signUpProblem(address, settings);
    return settled ? { verified: readable(address) } : {};
  }

  #read({ requirement }: Flow, typed: string): string {
    const kinds = this.deps.methods.codeContacts(requirement.methods);
    if (kinds.length === 0) throw new Refusal('FORBIDDEN', { reason: 'codeOff' });
    const { address, problem } = this.deps.addresses.readReachable(typed, kinds[1] ? undefined : kinds[0]);
    refuseProblems({ email: problem });
    return address;
  }

  #codePage(flow: Flow, request: FormRequest): View | undefined {
    const { firstCodes, settings, clock } = this.deps;
    if (!awaitsFirstCode(flow)) return undefined;
    const { url, words } = request;
    const other = url(flow.signUpId ? 'register' : 'password');
    const urls = { submit: url('enter-code'), send: url('send-code-again'), other };
    const withLink = firstCodes.methodFor(flow, flow.address ?? '')?.byCode?.linkTo !== undefined;
    const prompt = {
      purpose: 'first-factor',
      flow,
      routes: firstCodes.routes(flow),
      urls,
      withLink,
    } as const;
    const page = codePage(request, prompt, settings, clock.now());
    const closed = !settings.registration.enabled && { lead: words.t('code.lead.existing-only') };
    const offerRemember = !flow.deviceId && !flow.signUpId;
    return { ...page, values: { ...page.values, ...closed, offerRemember } };
  }
}

function answerIn({ field }: SignInRequest): Answer {
  return { text: field('code'), rememberDevice: field('remember_device') !== '' };
}

function isSpent({ evidence }: Flow): boolean {
  return contactOf(evidence.firstStep) !== undefined && evidence.codeEntered === true;
}
