import type { Settings } from '../../config/settings-schema.ts';
import { SHORTEST_PASSWORD } from '../../directory/users/password-rules.ts';
import type { SignInNames } from '../../directory/users/sign-in-names.ts';
import { pageRequest } from '../../http/context.ts';
import type { Page } from '../../http/pages.ts';
import { readable } from '../../services/addresses/addresses.ts';
import { allowsMethod } from '../../sessions/evidence/next-step.ts';
import type { MethodList } from '../../sign-in/flow/method-list.ts';
import type { LaterStep, StepRequest } from '../../sign-in/flow/method.ts';
import { keptEmail } from './first-forms.ts';
import { confirmsAgain, type Visit } from './visit.ts';

/** What each step of a hosted sign-in shows. */
export class Screens {
  constructor(private readonly deps: { methods: MethodList; signInNames: SignInNames; settings: Settings }) {}

  async signIn(visit: Visit): Promise<Page> {
    const { methods, settings } = this.deps;
    const { ctx, authorization, flow } = visit;
    const again = confirmsAgain(authorization);
    const forms = await Promise.all(methods.all.flatMap((method) => method.signInPart?.(flow) ?? []));
    const values = {
      ...this.#firstValues(visit),
      again,
      forms,
      canRegister: settings.registration.enabled && !again,
    };
    Object.assign(values, { usernamesOn: await this.deps.signInNames.usernamesInUse() });
    Object.assign(values, { closed: !settings.registration.enabled && !again });
    for (const form of forms) Object.assign(values, form.values);
    return { view: 'sign-in', title: ctx.state.words.t('signIn.title'), values };
  }

  register(visit: Visit, own?: object): Page {
    const { methods, settings } = this.deps;
    const types = Object.entries(settings.registration.types).map(([name, { label = name, fields }]) => ({
      name,
      label,
      fields: Object.entries(fields).map(([key, { label = key, required }]) => ({ key, label, required })),
    }));
    const values = {
      ...this.#firstValues(visit),
      types,
      shortest: SHORTEST_PASSWORD,
      username: settings.registration.username,
      needsApproval: settings.registration.approval,
    };
    for (const method of methods.all) Object.assign(values, method.registrationValues?.());
    return {
      view: 'register',
      title: visit.ctx.state.words.t('register.title'),
      values: { ...values, ...own },
    };
  }

  /** For the pages that ask who is signing in. `contacts` says where a code that begins a sign-in can go. */
  #firstValues(visit: Visit): object {
    const { requirement } = visit.flow;
    const email = keptEmail(visit.ctx);
    return {
      ...common(visit),
      ...(email && { email }),
      passwordOn: allowsMethod(requirement, 'password'),
      passkeyOnly: requirement.methods?.every((method) => method === 'passkey'),
      contacts: this.deps.methods.codeContacts(requirement.methods),
    };
  }

  /** Undefined if the flow cannot take this step. */
  async later(visit: Visit, step: LaterStep): Promise<Page | undefined> {
    const { flow } = visit;
    const pages = new Set((await this.deps.methods.offeredTo(flow)).map((offered) => offered.step.page));
    if (!pages.delete(step.page)) return undefined;
    return step.show(flow, this.stepRequest(visit, { others: [...pages] }));
  }

  stepRequest(visit: Visit, more = {}): StepRequest {
    return { ...pageRequest(visit.ctx), url: visit.url, values: { ...common(visit), ...more } };
  }
}

function common({ authorization, flow, url }: Visit): object {
  return {
    app: authorization.client.client_name,
    email: flow.username ?? (flow.address ? readable(flow.address) : authorization.loginHint),
    step: url,
  };
}
