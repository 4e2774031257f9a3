import { AuthError, type ErrorBody } from './error.ts';

export interface ApiOptions {
  /** Gatehouse's URL, such as `https://id.example.com`. */
  issuer: string;
  /** A client that has `auth_api`. */
  clientId: string;
  /** For messages and emails, such as `es`. By default the platform's. */
  language?: string;
  /** How long to wait for Gatehouse, in milliseconds. By default 15,000. */
  timeout?: number;
  fetch?: typeof fetch;
}

export type Answer<Body> = { ok: true; body: Body } | { ok: false; body: ErrorBody; status: number };

/** Calls /v1/auth. */
export class Api {
  constructor(private readonly options: ApiOptions) {}

  readonly fetch: typeof fetch = (input, init) => (this.options.fetch ?? fetch)(input, init);

  /** Throws only if no answer came from Gatehouse. A proxy's or a captive portal's page is no answer. */
  async ask<Body>(method: string, path: string, body?: object, accessToken?: string): Promise<Answer<Body>> {
    const { issuer, clientId, language, timeout = 15_000 } = this.options;
    const waiting = new AbortController();
    const timer = setTimeout(() => waiting.abort(), timeout);
    let status = 0;
    try {
      const response = await this.fetch(`${issuer.replace(/\/+$/, '')}/v1/auth/${path}`, {
        method,
        credentials: 'include',
        signal: waiting.signal,
        body: body && JSON.stringify(body),
        headers: {
          'X-Client-Id': clientId,
          ...(body && { 'Content-Type': 'application/json' }),
          ...(language && { 'Accept-Language': language }),
          ...(accessToken && { Authorization: `Bearer ${accessToken}` }),
        },
      });
      status = response.status;
      const json = (await response.json()) as Body & ErrorBody;
      if (response.ok) return { ok: true, body: json };
      if (typeof json.code === 'string') return { ok: false, body: json, status };
    } catch {
      // Thrown below.
    } finally {
      clearTimeout(timer);
    }
    throw offline(status);
  }

  async post<Body>(path: string, body: object): Promise<Body> {
    return bodyOf(await this.ask<Body>('POST', path, body));
  }
}

export function offline(status: number): AuthError {
  return new AuthError(
    { code: 'OFFLINE', message: 'The sign-in service could not be reached. Try again.' },
    status,
  );
}

export function bodyOf<Body>(answer: Answer<Body>): Body {
  if (answer.ok) return answer.body;
  throw new AuthError(answer.body, answer.status);
}
