import { readable } from '../../services/addresses/addresses.ts';
import type { Settings } from '../../config/settings-schema.ts';
import type { Page } from '../../http/pages.ts';
import type { Clock } from '../../kernel/clock.ts';
import type { Passkeys } from '../../sign-in/methods/passkey/webauthn.ts';
import { SHORTEST_PASSWORD } from '../../directory/users/password-rules.ts';
import type { Authorization } from '../../protocols/oidc/authorizations.ts';
import { ACCOUNT_CLIENT } from '../../directory/clients/built-in.ts';
import type { Upstreams } from '../../sign-in/methods/upstream/upstreams.ts';
import { strongMethods } from '../../sign-in/flow/second-factors.ts';
import type { StrongMethod } from '../../sessions/evidence/evidence.ts';
import { newcomerOf, type Flows, type Newcomer } from '../../sign-in/flow/flows.ts';
import type { OwedCodes } from '../../sign-in/methods/one-time-code/one-time-code.ts';
import { withItsCodes } from '../../sign-in/methods/one-time-code/step-up.ts';
import { codePage } from '../../sign-in/methods/one-time-code/code-page.ts';
import type { Visit } from './visit.ts';

interface Deps {
  flows: Flows;
  owedCodes: OwedCodes;
  passkeys: Passkeys;
  upstreams: Upstreams;
  settings: Settings;
  clock: Clock;
}

/** Whether /account is asking someone who is signed in to show that it is still them. */
export function confirmsAgain({ client, loginHint }: Authorization): boolean {
  return client.client_id === ACCOUNT_CLIENT && loginHint !== undefined;
}

/** What each step of a hosted sign-in shows. */
export class Screens {
  constructor(private readonly deps: Deps) {}

  async signIn(visit: Visit): Promise<Page> {
    const { passkeys, upstreams, settings } = this.deps;
    const { ctx, authorization, flow } = visit;
    const again = confirmsAgain(authorization);
    const joining = flow.requirement.linksProvider ? this.#newcomer(visit) : undefined;
    const values = {
      ...common(visit),
      ...(joining?.hasAccount && !flow.address && { email: joining.email }),
      again,
      joining,
      passkey: passkeys.available ? await passkeys.requestOptions(flow.id) : undefined,
      upstreams: upstreams.all(),
      canRegister: settings.registration.enabled && !again && !joining,
    };
    return { view: 'sign-in', title: ctx.state.words.t('signIn.title'), values };
  }

  register(visit: Visit): Page {
    const { upstreams, settings } = this.deps;
    const types = Object.entries(settings.registration.types).map(([name, { label = name, fields }]) => ({
      name,
      label,
      fields: Object.entries(fields).map(([key, { label = key, required }]) => ({ key, label, required })),
    }));
    const offered = upstreams.all().filter(({ id }) => upstreams.registers(id));
    const values = { ...common(visit), types, shortest: SHORTEST_PASSWORD, upstreams: offered };
    return { view: 'register', title: visit.ctx.state.words.t('register.title'), values };
  }

  /** The registration form, for what another provider could not give. Undefined if nobody is waiting for it. */
  newcomer(visit: Visit): Page | undefined {
    const newcomer = this.#newcomer(visit);
    if (!newcomer?.mayRegister) return undefined;
    const page = this.register(visit);
    return { ...page, values: { ...page.values, newcomer, email: newcomer.email } };
  }

  #newcomer({ flow }: Visit): (Newcomer & { provider: string; who: string; email: string }) | undefined {
    const newcomer = newcomerOf(flow, this.deps.clock.now());
    if (!newcomer) return undefined;
    const { issuer, subject, label = subject, email = '' } = newcomer.person;
    const provider = this.deps.upstreams.find(newcomer.upstreamId)?.label ?? issuer;
    return { ...newcomer, provider, who: label, email: readable(email) };
  }

  /** Undefined if the flow owes no code that is sent. */
  async code({ ctx, flow, url }: Visit): Promise<Page | undefined> {
    const { flows, owedCodes, settings, clock } = this.deps;
    const routes = await owedCodes.routes(flow);
    if (routes.length === 0) return undefined;
    const purpose = flow.evidence.account ? 'second-step' : 'verify-address';
    const form = flow.evidence.firstStep?.upstream ? 'new-account' : 'register';
    const urls = {
      submit: url('code'),
      send: url('resend'),
      other: url(flow.evidence.account ? 'password' : form),
    };
    return codePage(
      ctx,
      { purpose, flow: await withItsCodes(flows, flow), routes, urls },
      settings,
      clock.now(),
    );
  }

  /** Undefined if the flow cannot use this method. */
  async factor(visit: Visit, method: StrongMethod): Promise<Page | undefined> {
    const { ctx, flow } = visit;
    const methods = strongMethods(flow);
    if (!methods.includes(method)) return undefined;
    const passkey =
      method === 'passkey'
        ? await this.deps.passkeys.requestOptions(flow.id, flow.evidence.account?.id)
        : undefined;
    const values = {
      ...common(visit),
      method,
      passkey,
      others: methods.filter((other) => other !== method),
      offerRemember: !flow.deviceId,
    };
    return { view: 'factor', title: ctx.state.words.t('code.signInTitle'), values };
  }
}

function common({ authorization, flow, url }: Visit): object {
  return {
    app: authorization.client.client_name,
    email: flow.address ? readable(flow.address) : authorization.loginHint,
    step: url,
  };
}
