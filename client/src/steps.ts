import { bodyOf, type Api } from './api.ts';
import type { Session, Tokens, User } from './session.ts';
import type { Vault } from './vault.ts';

export type MfaMethod = 'email' | 'sms' | 'whatsapp' | 'totp' | 'recovery_code' | 'passkey';

/** WebAuthn's options or an authenticator's response, as JSON. */
export type WebAuthnJson = Record<string, unknown>;

export interface SignedIn {
  status: 'signed-in';
  user: User;
  /** After a first factor was set up. They are given only once. */
  recoveryCodes?: string[];
}

export interface MfaRequired {
  status: 'mfa-required';
  methods: MfaMethod[];
  /** In seconds. */
  resendAfter: number;
  verify(
    answer: ({ code: string } | { credential: WebAuthnJson }) & {
      method?: MfaMethod;
      rememberDevice?: boolean;
    },
  ): Promise<SignInResult>;
  resend(method?: MfaMethod): Promise<{ resendAfter: number; resendsRemaining: number }>;
  passkeyOptions(): Promise<WebAuthnJson>;
}

export interface VerificationRequired {
  status: 'verification-required';
  verify(answer: { code: string }): Promise<SignInResult>;
  resend(): Promise<void>;
}

export interface FactorRequired {
  status: 'factor-required';
  methods: ('totp' | 'passkey')[];
  /** Show `uri` as a QR code. */
  startTotp(): Promise<{ secret: string; uri: string }>;
  verify(answer: { code: string; rememberDevice?: boolean }): Promise<SignInResult>;
  passkeyOptions(): Promise<WebAuthnJson>;
  createPasskey(answer: { credential: WebAuthnJson; label?: string }): Promise<SignInResult>;
}

export interface PasswordChangeRequired {
  status: 'password-change-required';
  replace(newPassword: string): Promise<SignInResult>;
}

export interface UsernameRequired {
  status: 'username-required';
  choose(username: string): Promise<SignInResult>;
}

export interface ApprovalPending {
  status: 'approval-pending';
  message: string;
}

/** Signed in, or what the user must do next. A wrong password or code throws an `AuthError`, and the step can be tried again. */
export type SignInResult =
  | SignedIn
  | MfaRequired
  | VerificationRequired
  | FactorRequired
  | PasswordChangeRequired
  | UsernameRequired
  | ApprovalPending;

export interface Profile {
  firstName: string;
  lastName?: string;
  username?: string;
  type?: string;
  fields?: Record<string, string>;
}

export interface CodeSent {
  status: 'code-sent';
  resendAfter: number;
  verify(answer: { code: string }): Promise<CodeVerified>;
  resend(): Promise<{ resendAfter: number }>;
}

/** Leave the password out if the client allows `email_code` or `phone_code`. */
export interface CodeVerified {
  status: 'code-verified';
  isRegistered: boolean;
  login(details?: { password?: string; rememberDevice?: boolean }): Promise<SignInResult>;
  register(details: Profile & { password?: string }): Promise<SignInResult>;
}

/** What the errors that are steps carry. */
interface Told {
  message: string;
  mfaToken: string;
  flowToken: string;
  userId: string;
  methods: never[];
  resendAfter: number;
}

/** Turns the JSON API's answers into steps. */
export class Steps {
  constructor(
    private readonly api: Api,
    private readonly session: Session,
    private readonly vault: Vault,
  ) {}

  async take(path: string, body: object): Promise<SignInResult> {
    await this.session.sendWaitingLogout();
    const deviceToken = await this.vault.read('device');
    type Body = Partial<Tokens> & { userId: string; recoveryCodes?: string[] };
    const answer = await this.api.ask<Body>('POST', path, { ...body, deviceToken });
    const next = answer.ok ? undefined : this.stepFor(answer.body.code, answer.body as unknown as Told);
    if (next) return next;
    const { recoveryCodes, userId, ...tokens } = bodyOf(answer);
    if (!tokens.user) return this.verification(userId);
    await this.session.begin(tokens as Tokens);
    return { status: 'signed-in', user: tokens.user, ...(recoveryCodes && { recoveryCodes }) };
  }

  async sendCode(to: { email?: string; phone?: string; channel?: string }): Promise<CodeSent> {
    const { api } = this;
    const deviceToken = await this.vault.read('device');
    const { flowToken, channels } = await api.post<{ flowToken: string; channels: string[] }>('identify', {
      ...to,
      deviceToken,
    });
    const resend = (): Promise<{ resendAfter: number }> =>
      api.post('otp/send', { flowToken, channel: to.channel ?? channels[0], deviceToken });
    const verify = async ({ code: otp }: { code: string }): Promise<CodeVerified> => {
      const { isRegistered, registerToken } = await api.post<{
        isRegistered: boolean;
        registerToken?: string;
      }>('otp/verify', { flowToken, otp });
      return {
        status: 'code-verified',
        isRegistered,
        login: (details) => this.take('login', { ...details, flowToken }),
        register: (details) => this.take('register', { ...details, registerToken }),
      };
    };
    return { status: 'code-sent', resendAfter: (await resend()).resendAfter, verify, resend };
  }

  private stepFor(code: string, told: Told): SignInResult | undefined {
    const [{ api }, { mfaToken, flowToken, methods }] = [this, told];
    const verify = (answer: object): Promise<SignInResult> =>
      this.take('mfa/verify', { ...answer, mfaToken });
    switch (code) {
      case 'MFA_REQUIRED':
        return {
          status: 'mfa-required',
          methods,
          resendAfter: told.resendAfter,
          verify,
          resend: (method) => api.post('mfa/resend', { mfaToken, method }),
          passkeyOptions: () => api.post('mfa/passkey-options', { mfaToken }),
        };
      case 'FACTOR_REQUIRED':
        return {
          status: 'factor-required',
          methods,
          verify,
          startTotp: () => api.post('mfa/totp/start', { mfaToken }),
          passkeyOptions: () => api.post('passkey/creation-options', { mfaToken }),
          createPasskey: (answer) => this.take('passkey/create', { ...answer, mfaToken }),
        };
      case 'EMAIL_NOT_VERIFIED':
        return this.verification(told.userId);
      case 'PASSWORD_CHANGE_REQUIRED':
        return {
          status: 'password-change-required',
          replace: (newPassword) => this.take('password/replace', { flowToken, newPassword }),
        };
      case 'USERNAME_REQUIRED':
        return {
          status: 'username-required',
          choose: (username) => this.take('username/choose', { flowToken, username }),
        };
      case 'APPROVAL_PENDING':
        return { status: 'approval-pending', message: told.message };
      default:
        return undefined;
    }
  }

  private verification(userId: string): VerificationRequired {
    return {
      status: 'verification-required',
      verify: ({ code: otp }) => this.take('verify', { userId, otp }),
      resend: () => this.api.post('resend-verification', { userId }).then(() => undefined),
    };
  }
}
