import { z } from 'zod';
import type { Caller } from '../../kernel/caller.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { apiEndpoint, type ApiCall, type ApiEndpoint } from './api-endpoint.ts';
import type { InSignIn } from './enrollee.ts';
import type { Enrolment } from './enrolment.ts';
import type { Flow, Flows } from './flows.ts';
import type { MethodList } from './method-list.ts';
import type { SetUp } from './method.ts';
import type { ActionPage, RequiredAction, RequiredActions } from './required-actions.ts';
import * as schemas from './api-schemas.ts';

interface Deps {
  requiredActions: RequiredActions;
  flows: Flows;
  methods: MethodList;
  enrolment: Enrolment;
}

/** Setting up an account's first factor inside a sign-in, with any method that has a `setUp`. */
export class FactorSetUp implements RequiredAction {
  readonly step = 'enroll-factor';

  constructor(private readonly deps: Deps) {}

  get pages(): ActionPage[] {
    return this.#kinds.map(({ id, setUp }) => ({
      name: `set-up-${id}`,
      show: async (at, request) => {
        if (!setUp.available()) return undefined;
        const others = this.#kinds.filter((one) => one.id !== id && one.setUp.available());
        const own = { ...(await setUp.values(at, request)), others: others.map((one) => one.id) };
        const title = request.words.t('setUp.title');
        return { view: `set-up/${id}`, title, values: { ...request.values, ...own } };
      },
      submit: (at, { field, caller }) => this.#add(at, setUp, field, caller),
    }));
  }

  readonly closingPage: RequiredAction['closingPage'] = {
    name: 'set-up-done',
    show: async (at, { words, values }) => {
      for (const { id, issued } of this.deps.methods.all) {
        const own = await issued?.read(at);
        if (issued && own)
          return { view: `set-up/${id}`, title: words.t(issued.title), values: { ...values, ...own } };
      }
      return undefined;
    },
  };

  refusal(mfaToken: string): Refusal {
    const methods = this.#kinds.flatMap(({ id, setUp }) => (setUp.start ? [id] : []));
    return new Refusal('FACTOR_REQUIRED', { told: { mfaToken, methods } });
  }

  get apiEndpoints(): ApiEndpoint[] {
    return this.#kinds.flatMap(({ id, setUp: { start } }) => {
      if (!start) return [];
      return apiEndpoint({
        path: `mfa/${id}/start`,
        summary: start.summary,
        body: z.object({ mfaToken: schemas.token.describe('From `FACTOR_REQUIRED`.') }),
        answer: start.schema,
        handle: async (call, { mfaToken }) =>
          start.of(await this.deps.requiredActions.openByToken(call, mfaToken, this.step)),
      });
    });
  }

  /** What `mfa/verify` adds to its answer when it has set up a factor. */
  get issuedFields(): z.ZodRawShape {
    return Object.fromEntries(
      this.deps.methods.all.flatMap(({ issued }) => Object.entries(issued?.fields ?? {})),
    );
  }

  /** For `mfa/verify`. */
  async confirm(
    call: ApiCall,
    flow: Flow,
    { method, code, rememberDevice }: { method?: string; code: string; rememberDevice: boolean },
  ): Promise<{ flow: Flow; issued: object }> {
    const { requiredActions, flows, methods } = this.deps;
    const at = await requiredActions.open(flow, this.step);
    const kind = this.#kinds.find(({ id, setUp }) => setUp.start && (method ?? id) === id);
    if (!kind) throw new Refusal('VALIDATION_FAILED', { fields: { method: { id: 'channel' } } });
    const added = await this.#add(at, kind.setUp, (name) => (name === 'code' ? code : ''), call.caller);
    const issued = {};
    for (const one of methods.all) Object.assign(issued, await one.issued?.read(at));
    const remembered = rememberDevice && (await flows.update(flow.id, (now) => ({ ...now, rememberDevice })));
    return { flow: remembered || added, issued };
  }

  async #add(at: InSignIn, setUp: SetUp, field: (name: string) => string, caller: Caller): Promise<Flow> {
    const { requiredActions, enrolment } = this.deps;
    const proven = await setUp.prove(at, field);
    const flow = await requiredActions.apply(at, this.step, (account) =>
      enrolment.addFirst({ ...at, account }, proven, caller),
    );
    await enrolment.secretOf(proven.factor.kind, at).drop();
    return flow;
  }

  get #kinds(): { id: string; setUp: SetUp }[] {
    return this.deps.methods.all.flatMap(({ id, factor }) =>
      factor?.setUp ? { id, setUp: factor.setUp } : [],
    );
  }
}
