import { z } from 'zod';
import type { Clients } from '../../../directory/clients/clients.ts';
import { typedPasswordProblem } from '../../../directory/users/password-rules.ts';
import type { SignInName } from '../../../directory/users/sign-in-names.ts';
import { refuseProblems } from '../../../kernel/validation.ts';
import { refuseUnlessAllowed } from '../../flow/allowed-methods.ts';
import { apiEndpoint, required, type ApiCall, type ApiEndpoint } from '../../flow/api-endpoint.ts';
import { addressIn, type ApiFlows } from '../../flow/api-flows.ts';
import type { Flow, Flows, Progress } from '../../flow/flows.ts';
import type { CodeSignIn } from '../one-time-code/code-sign-in.ts';
import type { PasswordAttempt } from './password-check.ts';
import * as schemas from '../../flow/api-schemas.ts';

interface Deps {
  apiFlows: ApiFlows;
  flows: Flows;
  clients: Clients;
  codeSignIn: CodeSignIn;
}

type Check = (name: SignInName, attempt: Omit<PasswordAttempt, keyof SignInName>) => Promise<Progress>;

const login = z.object({
  ...schemas.address,
  username: schemas.username,
  flowToken: schemas.token.optional().describe('From `identify`, in place of `email` or `phone`.'),
  password: z.string().optional().describe('Leave it out to sign in by the code that `otp/verify` took.'),
  deviceToken: schemas.deviceToken,
  rememberDevice: z.boolean().optional().describe('Trust this device after a sign-in by code.'),
  mfa: z.boolean().optional().describe('Require MFA even on a trusted device.'),
});

export function loginEndpoint(check: Check, { apiFlows, flows, clients, codeSignIn }: Deps): ApiEndpoint {
  async function byCode(
    call: ApiCall,
    { id }: Flow,
    { mfa, rememberDevice }: z.output<typeof login>,
  ): Promise<Flow> {
    const flow = await flows.update(id, ({ requirement, ...current }) => ({
      ...current,
      rememberDevice,
      requirement: mfa ? { ...requirement, mfa: 'always' } : requirement,
    }));
    return codeSignIn.toAccount(flow, call);
  }

  return apiEndpoint({
    path: 'login',
    summary: 'Sign in with a password, or with a verified code alone',
    body: login,
    answer: schemas.signedIn,
    async handle(call, body) {
      const [{ deviceToken, caller }, clientId] = [call, call.client.client_id];
      const begun = body.flowToken ? await apiFlows.open(call, 'identify', body.flowToken) : undefined;
      if (begun && !body.password && codeSignIn.isOffered(begun))
        return call.conclude(await byCode(call, begun, body));

      refuseUnlessAllowed(clients.signInMethods(clientId), 'password');
      const password = required(body.password, 'password');
      const name = begun ? { address: addressIn(begun) } : await apiFlows.name(body);
      refuseProblems({ password: typedPasswordProblem(password) });
      const progress = await check(name, { password, deviceToken, clientId, caller });
      progress.evidence.challenged ||= body.mfa;
      return call.conclude(await apiFlows.identify(call, progress, begun));
    },
  });
}
