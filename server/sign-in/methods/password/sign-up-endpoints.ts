import { z } from 'zod';
import type { Clients } from '../../../directory/clients/clients.ts';
import type { Links } from '../../../directory/users/links.ts';
import { typedPasswordProblem } from '../../../directory/users/password-rules.ts';
import type { Caller } from '../../../kernel/caller.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import { refuseProblems } from '../../../kernel/validation.ts';
import { kindOf } from '../../../services/addresses/addresses.ts';
import { refuseUnlessAllowed } from '../../flow/allowed-methods.ts';
import { apiEndpoint, required, type ApiCall, type ApiEndpoint } from '../../flow/api-endpoint.ts';
import { addressIn, type ApiFlows } from '../../flow/api-flows.ts';
import { flowExpired, type Flow, type Flows } from '../../flow/flows.ts';
import type { MethodList } from '../../flow/method-list.ts';
import type { SignUp } from '../../flow/method.ts';
import type { SignIn } from '../../flow/sign-in.ts';
import type { RegistrationForm } from '../../registration/registration-form.ts';
import type { Registrations } from '../../registration/registrations.ts';
import * as schemas from '../../flow/api-schemas.ts';
import type { CodeSignIn } from '../one-time-code/code-sign-in.ts';

export interface SignUpEndpointDeps {
  apiFlows: ApiFlows;
  flows: Flows;
  signIn: SignIn;
  methods: MethodList;
  registrations: Registrations;
  links: Links;
  clients: Clients;
  codeSignIn: CodeSignIn;
}

const register = z.object({
  ...schemas.address,
  registerToken: schemas.token
    .optional()
    .describe('From `otp/verify`. Without it, `email` is required. A second contact is verified later.'),
  password: z
    .string()
    .optional()
    .describe('8 to 256 characters. With a `registerToken`, a client that allows codes needs none.'),
  username: z.string().optional().describe('As `registration.username` allows or requires.'),
  firstName: z.string(),
  lastName: z.string().optional(),
  type: z.string().optional().describe('One of `registration.types`.'),
  fields: z.record(z.string(), z.string()).optional().describe("That type's own fields."),
  deviceToken: schemas.deviceToken,
});

/** Only the handler knows whether the client needs a password. An answer that lists what is missing must still name it. */
const namingPassword = register.superRefine(
  ({ password, registerToken }, { issues }) => {
    if (password === undefined && !registerToken)
      issues.push({ code: 'invalid_type', expected: 'string', path: ['password'], input: undefined });
  },
  { when: ({ issues }) => issues.length > 0 && issues.every(({ path = [] }) => path.length > 0) },
);

const verify = z.object({
  userId: schemas.token.optional().describe('With `otp`.'),
  otp: schemas.code.optional(),
  token: schemas.token
    .optional()
    .describe('From the emailed link, with the `password` chosen at registration.'),
  password: z.string().optional(),
  deviceToken: schemas.deviceToken,
});

export function signUpEndpoints(signUp: SignUp, deps: SignUpEndpointDeps): ApiEndpoint[] {
  const { apiFlows, flows, signIn, methods, registrations, links, clients, codeSignIn } = deps;

  async function atVerifiedAddress(
    flow: Flow,
    { password, ...form }: Omit<RegistrationForm, 'address' | 'password'> & { password?: string },
    caller: Caller,
  ): Promise<Flow> {
    if (!password && codeSignIn.isOffered(flow)) return codeSignIn.signUp(flow, form, caller);
    refuseUnlessAllowed(clients.signInMethods(flow.origin.clientId), 'password');
    if (!apiFlows.proofIn(flow)) throw flowExpired();
    const whole = { ...form, password: required(password, 'password'), address: addressIn(flow) };
    const registration = await registrations.attempt(whole, caller, flow.origin.clientId);
    // Of two calls at once, only one may spend the proof, or each would undo the other.
    await flows.update(flow.id, (current) => {
      if (!current.addressProof) throw flowExpired();
      return { ...current, addressProof: undefined };
    });
    return signUp.verified(flow, registration, caller);
  }

  async function byLink(call: ApiCall, token: string, password = ''): Promise<Flow> {
    const { client_id: clientId } = call.client;
    refuseProblems({ password: typedPasswordProblem(password) });
    const link = await links.find('verify-email', token);
    const registration =
      link?.origin.clientId === clientId && !link.expired && (await registrations.find(link.accountId));
    if (!registration) throw flowExpired('registrationGone');
    await signUp.recognise(registration, password, clientId, call.caller);
    return signUp.verified(await apiFlows.begin(call), registration, call.caller);
  }

  async function byCode(call: ApiCall, userId: string, text: string): Promise<Flow> {
    const flow = await apiFlows.at('verify-address', apiFlows.idOfRegistration(call, userId));
    const [offered] = await methods.offeredTo(flow);
    if (!offered) throw flowExpired();
    return signIn.answer(flow, offered.step, { text, rememberDevice: true }, call.caller);
  }

  async function resend(call: ApiCall, userId: string): Promise<void> {
    const flow = await flows.find(apiFlows.idOfRegistration(call, userId));
    if (flow?.evidence.registrationId === userId || flow?.evidence.unverifiedEmail === 'owed')
      return void (await signIn.send(flow, undefined, call.caller));
    // The flow has expired, or had its last wrong code.
    const attempt = await registrations.find(userId);
    if (attempt && kindOf(attempt.address) === 'email')
      await registrations.sendLinkAgain(attempt.address, call.client.client_id, call.caller, attempt);
  }

  return [
    apiEndpoint({
      path: 'register',
      summary: 'Begin a registration; or, with a registerToken, finish one and sign in',
      body: namingPassword,
      status: 201,
      answer: z.union([z.object({ userId: z.string(), message: z.string() }), schemas.signedIn]),
      async handle(call, { email, phone, registerToken, ...form }) {
        if (registerToken) {
          const flow = await apiFlows.open(call, 'register', registerToken);
          const unprovedAddress = email || phone ? apiFlows.address({ email, phone }) : undefined;
          return call.conclude(await atVerifiedAddress(flow, { ...form, unprovedAddress }, call.caller));
        }
        refuseUnlessAllowed(clients.signInMethods(call.client.client_id), 'password');
        const [password, address] = [required(form.password, 'password'), apiFlows.address({ email })];
        const whole = {
          ...form,
          password,
          address,
          unprovedAddress: phone ? apiFlows.address({ phone }) : undefined,
        };
        const progress = await signUp.begin(whole, call.client.client_id, call.caller);
        await apiFlows.identify(call, progress);
        return { userId: progress.evidence.registrationId ?? '', message: call.words.t('code.title.email') };
      },
    }),
    apiEndpoint({
      path: 'verify',
      summary: 'Verify the email address of a registration or an unverified account, and sign in',
      body: verify,
      answer: schemas.signedIn.extend(schemas.confirmed.shape),
      async handle(call, { userId, otp, token, password }) {
        const flow = await (token
          ? byLink(call, token, password)
          : byCode(call, required(userId, 'userId'), required(otp, 'otp')));
        return { ...(await call.conclude(flow)), message: call.words.t('verify.doneTitle') };
      },
    }),
    apiEndpoint({
      path: 'resend-verification',
      summary: 'Send the verification code and link again; by email address, the link alone',
      body: z.object({ userId: schemas.token.optional(), email: z.string().optional() }),
      answer: schemas.confirmed,
      async handle(call, { userId, email }) {
        const sending = userId
          ? resend(call, userId)
          : registrations.sendLinkAgain(apiFlows.address({ email }), call.client.client_id, call.caller);
        // The answer is always the same, so that it tells nothing of the address.
        await sending.catch((error: unknown) => {
          if (!(error instanceof Refusal) || error.status >= 500) throw error;
        });
        return { message: call.words.t('api.resent') };
      },
    }),
  ];
}
