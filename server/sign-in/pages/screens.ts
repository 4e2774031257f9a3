import { readable } from '../../accounts/addresses.ts';
import type { Settings } from '../../config/settings-schema.ts';
import type { Page } from '../../http/pages.ts';
import type { Clock } from '../../kernel/clock.ts';
import type { Passkeys } from '../../methods/passkeys.ts';
import { SHORTEST_PASSWORD } from '../../methods/password-rules.ts';
import { ACCOUNT_CLIENT } from '../../self-service/client.ts';
import { strongMethods } from '../factor-steps.ts';
import type { StrongMethod } from '../facts.ts';
import type { OwedCodes } from '../owed-codes.ts';
import { codePage } from './code-page.ts';
import type { Visit } from './visit.ts';

/** What each step of a hosted sign-in shows. */
export class Screens {
  constructor(
    private readonly deps: { owedCodes: OwedCodes; passkeys: Passkeys; settings: Settings; clock: Clock },
  ) {}

  async signIn(visit: Visit): Promise<Page> {
    const { passkeys, settings } = this.deps;
    const { ctx, authorization, flow } = visit;
    const again = authorization.client.client_id === ACCOUNT_CLIENT && authorization.loginHint !== undefined;
    const passkey = passkeys.available ? await passkeys.requestOptions(flow.id) : undefined;
    const values = { ...common(visit), again, passkey, canRegister: settings.registration.enabled && !again };
    return { view: 'sign-in', title: ctx.state.words.t('signIn.title'), values };
  }

  register(visit: Visit): Page {
    const types = Object.entries(this.deps.settings.registration.types).map(
      ([name, { label = name, fields }]) => ({
        name,
        label,
        fields: Object.entries(fields).map(([key, { label = key, required }]) => ({ key, label, required })),
      }),
    );
    const values = { ...common(visit), types, shortest: SHORTEST_PASSWORD };
    return { view: 'register', title: visit.ctx.state.words.t('register.title'), values };
  }

  /** Undefined if the flow owes no code that is sent. */
  async code({ ctx, flow, url }: Visit): Promise<Page | undefined> {
    const { owedCodes, settings, clock } = this.deps;
    const routes = await owedCodes.routes(flow);
    if (routes.length === 0) return undefined;
    const purpose = flow.facts.account ? 'second-step' : 'verify-address';
    const urls = {
      submit: url('code'),
      send: url('resend'),
      other: url(flow.facts.account ? 'password' : 'register'),
    };
    return codePage(ctx, { purpose, flow, routes, urls }, settings, clock.now());
  }

  /** Undefined if the flow cannot use this method. */
  async factor(visit: Visit, method: StrongMethod): Promise<Page | undefined> {
    const { ctx, flow } = visit;
    const methods = strongMethods(flow);
    if (!methods.includes(method)) return undefined;
    const passkey =
      method === 'passkey'
        ? await this.deps.passkeys.requestOptions(flow.id, flow.facts.account?.id)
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
