import type { Database } from '../../adapters/postgres/database.ts';
import { recoveryCodeTable } from '../../adapters/postgres/factor-tables.ts';
import type { Base } from '../config/base.ts';
import type { SignInNames } from '../directory/users/sign-in-names.ts';
import type { ApiFlows } from '../sign-in/flow/api-flows.ts';
import type { CodeCheck } from '../sign-in/flow/code-check.ts';
import type { FactorTools } from '../sign-in/flow/enrolment.ts';
import type { Flows } from '../sign-in/flow/flows.ts';
import type { MethodList } from '../sign-in/flow/method-list.ts';
import type { SignInMethod } from '../sign-in/flow/method.ts';
import type { SignIn } from '../sign-in/flow/sign-in.ts';
import { EmailCode } from '../sign-in/methods/email-code/email-code.ts';
import { MagicLinks } from '../sign-in/methods/email-code/magic-links.ts';
import { CodeSender } from '../sign-in/methods/one-time-code/code-sender.ts';
import { CodeSignIn } from '../sign-in/methods/one-time-code/code-sign-in.ts';
import { FirstCodeForms } from '../sign-in/methods/one-time-code/first-code-forms.ts';
import { FirstCodes } from '../sign-in/methods/one-time-code/first-codes.ts';
import { SignInCodes } from '../sign-in/methods/one-time-code/one-time-code.ts';
import { PasskeyOnly } from '../sign-in/methods/passkey-only/passkey-only.ts';
import { Passkey } from '../sign-in/methods/passkey/passkey.ts';
import type { WebAuthn } from '../sign-in/methods/passkey/webauthn.ts';
import { PasswordCheck } from '../sign-in/methods/password/password-check.ts';
import { Password } from '../sign-in/methods/password/password.ts';
import type { Passwords } from '../sign-in/methods/password/passwords.ts';
import { PhoneCode } from '../sign-in/methods/phone-code/phone-code.ts';
import { RecoveryCodes } from '../sign-in/methods/recovery-code/recovery-code.ts';
import { Totp } from '../sign-in/methods/totp/totp.ts';
import type { TrustedDevices } from '../sign-in/methods/trusted-device/trusted-devices.ts';
import { Linking } from '../sign-in/methods/upstream/linking.ts';
import { OwnIdentities } from '../sign-in/methods/upstream/own-identities.ts';
import { ProviderRedirects } from '../sign-in/methods/upstream/redirects.ts';
import { UpstreamSteps } from '../sign-in/methods/upstream/upstream-steps.ts';
import { SocialLogin } from '../sign-in/methods/upstream/upstream.ts';
import { Upstreams } from '../sign-in/methods/upstream/upstreams.ts';
import type { Lockout } from '../sign-in/protection/lockout.ts';
import type { Risk } from '../sign-in/protection/risk.ts';
import type { FirstSignIn } from '../sign-in/recovery/first-sign-in.ts';
import type { Registrations } from '../sign-in/registration/registrations.ts';
import type { Directory } from './directory.ts';
import type { Services } from './services.ts';
import type { SessionsPart } from './sessions.ts';

/** What a sign-in method may build on. */
export interface MethodTools
  extends
    Base,
    FactorTools,
    Pick<Services, 'addresses' | 'events' | 'limits' | 'outbox'>,
    Pick<Directory, 'accounts' | 'clients' | 'identities' | 'links' | 'notifier'>,
    Pick<SessionsPart, 'sessions' | 'removal'> {
  methods: MethodList;
  signInNames: SignInNames;
  flows: Flows;
  signIn: SignIn;
  apiFlows: ApiFlows;
  codeSender: CodeSender;
  codeCheck: CodeCheck;
  registrations: Registrations;
  devices: TrustedDevices;
  passwords: Passwords;
  passwordCheck: PasswordCheck;
  lockout: Lockout;
  risk: Risk;
}

/** Sign-in methods beyond those of the list, with the folders that hold their views and messages. */
export interface MoreMethods {
  create(tools: MethodTools): SignInMethod[];
  views: string[];
}

/** In the order that pages show them. */
export function listMethods(
  tools: MethodTools & { firstSignIn: FirstSignIn; webAuthn: WebAuthn },
  db: Database,
): SignInMethod[] {
  const firstCodes = new FirstCodes(tools);
  const codeSignIn = new CodeSignIn({ ...tools, firstCodes });
  const firstCodeForms = new FirstCodeForms({ ...tools, firstCodes, codeSignIn });
  return [
    new Password({ ...tools, codeSignIn }),
    new SignInCodes({ ...tools, firstCodes, firstCodeForms }),
    new EmailCode(new MagicLinks({ ...tools, firstCodeForms })),
    new PhoneCode(tools),
    tools.devices,
    new Totp(tools),
    new Passkey(tools),
    new PasskeyOnly(tools),
    new RecoveryCodes({ ...tools, table: recoveryCodeTable(db) }),
    createSocialLogin(tools),
  ];
}

function createSocialLogin(tools: MethodTools): SocialLogin {
  const upstreams = new Upstreams({
    ...tools,
    connect: async (...upstream) =>
      (await import('../../adapters/upstream/providers.ts')).providerFor(...upstream),
  });
  const redirects = new ProviderRedirects({ ...tools, upstreams });
  const own = { ...tools, upstreams, redirects, linking: new Linking({ ...tools, upstreams }) };
  return new SocialLogin({ ...own, steps: new UpstreamSteps(own), ownIdentities: new OwnIdentities(own) });
}
