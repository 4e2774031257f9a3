import { z } from 'zod';
import type { Uses } from '../../config/base.ts';
import { originsOf } from '../../config/client.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { apiEndpoint, required, type ApiEndpoint } from '../../sign-in/flow/api-endpoint.ts';
import type { ApiFlows } from '../../sign-in/flow/api-flows.ts';
import { sendsRemaining } from '../../sign-in/flow/challenge.ts';
import type { FactorSetUp } from '../../sign-in/flow/factor-set-up.ts';
import type { Flow } from '../../sign-in/flow/flows.ts';
import type { MethodList } from '../../sign-in/flow/method-list.ts';
import type { LaterStep } from '../../sign-in/flow/method.ts';
import type { RequiredActions } from '../../sign-in/flow/required-actions.ts';
import type { SignIn } from '../../sign-in/flow/sign-in.ts';
import * as schemas from '../../sign-in/flow/api-schemas.ts';

interface Deps extends Uses<'settings'> {
  apiFlows: ApiFlows;
  signIn: SignIn;
  methods: MethodList;
  factorSetUp: FactorSetUp;
  requiredActions: RequiredActions;
}

const mfaToken = schemas.token;

export function mfaEndpoints(deps: Deps): ApiEndpoint[] {
  const { apiFlows, signIn, methods, factorSetUp, requiredActions, settings } = deps;

  async function offered(flow: Flow, wanted: (name: string, step: LaterStep) => boolean): Promise<LaterStep> {
    const found = (await methods.offeredTo(flow)).find(({ name, step }) => wanted(name, step));
    if (!found) throw new Refusal('VALIDATION_FAILED', { fields: { method: { id: 'channel' } } });
    return found.step;
  }

  const optionEndpoints = methods.all.flatMap(({ id, laterStep }) => {
    const options = laterStep?.options;
    if (!options) return [];
    return apiEndpoint({
      path: `mfa/${id}-options`,
      summary: options.summary,
      body: z.object({ mfaToken }),
      answer: options.schema,
      async handle(call, body) {
        const flow = await apiFlows.open(call, 'mfa', body.mfaToken);
        await offered(flow, (_, step) => step === laterStep);
        return options.of(flow);
      },
    });
  });

  return [
    apiEndpoint({
      path: 'mfa/verify',
      summary: 'Pass MFA with a second factor, or confirm the factor that is being set up',
      body: z.object({
        mfaToken,
        code: schemas.code.optional(),
        credential: schemas.credential.optional(),
        rememberDevice: z.boolean().optional(),
        deviceToken: schemas.deviceToken,
        method: z.enum(methods.laterSteps.flatMap(({ names }) => names)).optional(),
      }),
      answer: schemas.signedIn.extend(factorSetUp.issuedFields),
      async handle(call, { method, code, credential, rememberDevice = false, ...body }) {
        const flow = await apiFlows.open(call, 'mfa', body.mfaToken, 'second-step', factorSetUp.step);
        if (requiredActions.dueIn(flow)) {
          const added = await factorSetUp.confirm(call, flow, {
            method,
            code: required(code, 'code'),
            rememberDevice,
          });
          return { ...(await call.conclude(added.flow)), ...added.issued };
        }
        const given = credential ? 'credential' : 'code';
        const step = await offered(flow, (name, { answerIn }) =>
          method ? name === method : answerIn === given,
        );
        const text =
          step.answerIn === 'code'
            ? required(code, 'code')
            : JSON.stringify(required(credential, 'credential'));
        const answer = { text, rememberDevice, origins: originsOf(call.client) };
        return call.conclude(await signIn.answer(flow, step, answer, call.caller));
      },
    }),
    ...optionEndpoints,
    apiEndpoint({
      path: 'mfa/resend',
      summary: 'Send the MFA code again, or by another channel',
      body: z.object({ mfaToken, method: schemas.channel.optional() }),
      answer: z.object({ resendAfter: schemas.seconds, resendsRemaining: z.int() }),
      async handle(call, body) {
        const flow = await apiFlows.open(call, 'mfa', body.mfaToken);
        const wanted = body.method ?? flow.challenge?.codes.at(-1)?.channel;
        await offered(flow, (name) => name === wanted);
        const channel = schemas.channel.parse(wanted);
        const sent = await signIn.send(flow, channel, call.caller);
        return {
          resendAfter: apiFlows.resendAfter(sent),
          resendsRemaining: sent.challenge ? sendsRemaining(sent.challenge, channel, settings) : 0,
        };
      },
    }),
  ];
}
