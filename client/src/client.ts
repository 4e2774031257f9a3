import { Api, bodyOf, type ApiOptions } from './api.ts';
import { AuthError } from './error.ts';
import { Session, type SignOutReason, type User } from './session.ts';
import { Steps, type CodeSent, type Profile, type SignInResult, type WebAuthnJson } from './steps.ts';
import { defaultStorage, Vault, type AuthStorage } from './vault.ts';

export interface AuthOptions extends ApiOptions {
  /** By default memory, which is enough for a `cookie` client. */
  storage?: AuthStorage;
}

type Identifier = { email: string } | { phone: string } | { username: string };

export interface AuthClient {
  /** Whoever is signed in, once `restore` or a sign-in has finished. */
  readonly user: User | null;
  /** Call it when the app starts. While Gatehouse cannot be reached, it gives the user who was signed in last. */
  restore: () => Promise<User | null>;
  login: (credentials: Identifier & { password: string; mfa?: boolean }) => Promise<SignInResult>;
  register: (details: Profile & { email: string; password: string }) => Promise<SignInResult>;
  /** For the link of a verification email that has opened your own screen. */
  verifyLink: (link: { token: string; password: string }) => Promise<SignInResult>;
  sendCode: (to: { email: string } | { phone: string; channel?: 'sms' | 'whatsapp' }) => Promise<CodeSent>;
  /** `sign` gives the options to the authenticator, and returns its response. */
  loginWithPasskey: (sign: (options: WebAuthnJson) => Promise<WebAuthnJson>) => Promise<SignInResult>;
  requestPasswordReset: (who: Identifier) => Promise<{ flowToken: string }>;
  confirmPasswordReset: (
    reset: ({ token: string } | { flowToken: string; otp: string }) & { newPassword: string },
  ) => Promise<void>;
  logout: () => Promise<void>;
  /** `fetch` with the access token. After a 401 it refreshes once, and sends the request again. Use it for your own APIs only. */
  fetch: typeof fetch;
  /** A token that is good now, for a WebSocket or another HTTP library. Null if nobody is signed in. */
  getAccessToken: () => Promise<string | null>;
  /** Calls an endpoint under /v1/auth as the user, such as `account('GET', 'sessions')`. */
  account: <Body = unknown>(method: string, path: string, body?: object) => Promise<Body>;
  /** Each of these gives a function that stops listening. */
  onChange: (listener: (user: User | null) => void) => () => void;
  /** For a session that was revoked or has expired. Never for a network fault, a 503, or this client's own `logout`. */
  onSignedOut: (listener: (reason: SignOutReason) => void) => () => void;
  /** Stops listening to other tabs. */
  close: () => void;
}

const TOKEN_REFUSALS = ['TOKEN_EXPIRED', 'TOKEN_REVOKED', 'SESSION_REVOKED', 'INVALID_TOKEN'];

export function createAuthClient(options: AuthOptions): AuthClient {
  const { issuer, clientId, storage = defaultStorage() } = options;
  if (!/^https?:\/\/./.test(issuer))
    throw new TypeError('issuer must be a URL, such as https://id.example.com');
  if (!clientId) throw new TypeError('clientId is required');
  const [api, vault] = [new Api(options), new Vault(storage, issuer, clientId)];
  const session = new Session(api, vault);
  const steps = new Steps(api, session, vault);

  /** A refresh may find that someone else has signed in, such as in another tab. */
  async function ownToken(): Promise<string | undefined> {
    const asker = session.user?.id;
    const token = await session.token();
    if (token && asker && asker !== session.user?.id)
      throw new AuthError({ code: 'USER_CHANGED', message: 'Another user has signed in.' }, 0);
    return token;
  }

  /** Sends with the token, and once more if that was refused and a refresh gives another of the same user. */
  async function withToken<Result>(
    send: (token: string | undefined) => Promise<Result>,
    isRefused: (result: Result) => boolean,
  ): Promise<Result> {
    const token = await ownToken();
    const sender = session.user?.id;
    const result = await send(token);
    const next = token && isRefused(result) ? await session.token(token) : undefined;
    return next && session.user?.id === sender ? send(next) : result;
  }

  return {
    get user() {
      return session.user;
    },
    restore: () => session.restore(),
    login: (credentials) => steps.take('login', credentials),
    register: (details) => steps.take('register', details),
    verifyLink: (link) => steps.take('verify', link),
    sendCode: (to) => steps.sendCode(to),
    async loginWithPasskey(sign) {
      const { flowToken, options } = await api.post<{ flowToken: string; options: WebAuthnJson }>(
        'passkey/options',
        {},
      );
      return steps.take('passkey/login', { flowToken, credential: await sign(options) });
    },
    requestPasswordReset: (who) => api.post('password-reset/request', who),
    async confirmPasswordReset(reset) {
      const body = { ...reset, deviceToken: await vault.read('device') };
      const { deviceToken } = await api.post<{ deviceToken?: string }>('password-reset/confirm', body);
      if (deviceToken) await vault.write('device', deviceToken);
    },
    logout: () => session.logout(),

    fetch(input, init) {
      const request = typeof input === 'object' && 'clone' in input ? input : undefined;
      const send = (token: string | undefined): Promise<Response> => {
        const headers = new Headers(init?.headers ?? request?.headers);
        if (token) headers.set('Authorization', `Bearer ${token}`);
        return api.fetch(request?.clone() ?? input, { ...init, headers });
      };
      const canRepeat = !(typeof init?.body === 'object' && init.body && 'getReader' in init.body);
      return withToken(send, ({ status }) => status === 401 && canRepeat);
    },
    getAccessToken: async () => (await ownToken()) ?? null,
    account: async <Body>(method: string, path: string, body?: object) =>
      bodyOf(
        await withToken(
          (token) => api.ask<Body>(method, path, body, token),
          // A wrong password is a 401 too, and must not be counted twice.
          (answer) => !answer.ok && TOKEN_REFUSALS.includes(answer.body.code),
        ),
      ),

    onChange: (listener) => listen(session.onChange, listener),
    onSignedOut: (listener) => listen(session.onSignedOut, listener),
    close: () => session.tabs.close(),
  };
}

function listen<Listener>(listeners: Set<Listener>, listener: Listener): () => void {
  listeners.add(listener);
  return () => void listeners.delete(listener);
}
