import type { Uses } from '../../config/base.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { proofByCode } from '../../sessions/evidence/credentials.ts';
import { meets } from '../../sessions/evidence/next-step.ts';
import { codePage } from '../flow/code-page.ts';
import type { InSignIn } from '../flow/enrollee.ts';
import type { Flow } from '../flow/flows.ts';
import type { StepRequest } from '../flow/method.ts';
import type { ActionPage, RequiredAction, RequiredActions } from '../flow/required-actions.ts';
import type { SignInRequest, View } from '../flow/views.ts';
import type { AddressChange } from './address-change.ts';

const [FORM, CODE, SEND, SKIP] = ['add-email', 'add-email-code', 'add-email-send', 'add-email-skip'];

interface Deps extends Uses<'settings' | 'clock'> {
  requiredActions: RequiredActions;
  addressChange: AddressChange;
}

/** Asks a user who has only a username for somewhere to send codes. The code that verifies it is their second factor. */
export class FirstAddressStep implements RequiredAction {
  readonly step = 'add-address';
  /** The JSON API skips this step, and says `addressNeeded` in its `user`. */
  readonly apiEndpoints = [];

  constructor(private readonly deps: Deps) {}

  readonly pages: ActionPage[] = [
    {
      name: FORM,
      next: CODE,
      show: (at, request) => this.#form(at, request),
      submit: (at, { field, caller }) =>
        this.deps.addressChange.beginInSignIn(at, field('email'), caller).then(() => at.flow),
    },
    {
      name: CODE,
      show: (at, request) => this.#codePage(at, request),
      submit: (at, request) => this.#confirm(at, request),
    },
    {
      name: SEND,
      next: `${CODE}?sent=again`,
      show: (at, request) => this.#codePage(at, request),
      submit: (at, { field, caller }) =>
        this.deps.addressChange.send(at, field('channel'), caller).then(() => at.flow),
    },
    {
      name: SKIP,
      show: (at, request) => this.#form(at, request),
      submit: (at) =>
        this.deps.requiredActions.apply(at, this.step, (account) =>
          Promise.resolve({ account, gained: { usernameOnly: 'skipped' } }),
        ),
    },
  ];

  refusal(): Refusal {
    return new Refusal('FORBIDDEN', { reason: 'noChannel' });
  }

  #form({ flow: { evidence, requirement } }: InSignIn, { words, values }: StepRequest): View {
    const optional = meets(
      { ...evidence, usernameOnly: 'skipped' },
      { mfa: requirement.mfa, enrolled: requirement.enrolled, passwordCanWait: true },
    );
    const title = words.t(this.deps.settings.phone ? 'firstAddress.titleWithPhone' : 'firstAddress.title');
    return { view: 'add-email', title, values: { ...values, optional } };
  }

  /** After the last wrong code, the form comes again. */
  async #codePage(at: InSignIn, request: StepRequest): Promise<View> {
    const { addressChange, settings, clock } = this.deps;
    const flow = await addressChange.pending(at);
    if (!flow) return this.#form(at, request);
    const urls = { submit: request.url(CODE), send: request.url(SEND), other: request.url(FORM) };
    const routes = addressChange.routes(flow);
    return codePage(request, { purpose: 'change-address', flow, routes, urls }, settings, clock.now());
  }

  async #confirm(at: InSignIn, { field, caller }: SignInRequest): Promise<Flow> {
    const { requiredActions, addressChange, clock } = this.deps;
    const { sent } = await addressChange.useCode(at, field('code'), caller);
    return requiredActions.apply(at, this.step, async (locked) => {
      const account = await addressChange.giveFirst(locked, sent.to, caller);
      const secondStep = proofByCode(sent.channel, sent.to, clock.now());
      return account && { account, gained: { secondStep, usernameOnly: undefined } };
    });
  }
}
