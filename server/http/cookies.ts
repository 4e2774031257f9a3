import { basePathOf } from './arrival.ts';
import type { Context } from './context.ts';

export type CookieName = 'session' | 'device' | 'browser' | 'demo';

/** Cookies follow the issuer, not the request. On http://localhost none is Secure, because Safari would drop it. */
export class Cookies {
  readonly #secure: boolean;
  readonly #path: string;
  readonly #prefix: string;

  constructor(issuer: string) {
    this.#secure = issuer.startsWith('https:');
    this.#path = basePathOf(issuer) || '/';
    this.#prefix = `${!this.#secure ? '' : this.#path === '/' ? '__Host-' : '__Secure-'}gatehouse_`;
  }

  get(ctx: Context, name: CookieName): string | undefined {
    return ctx.cookies.get(this.#prefix + name) || undefined;
  }

  set(ctx: Context, name: CookieName, value: string | null, lifetime?: number): void {
    ctx.cookies.secure = this.#secure;
    const options = {
      httpOnly: true,
      sameSite: 'lax',
      secure: this.#secure,
      path: this.#path,
      overwrite: true,
    } as const;
    ctx.cookies.set(this.#prefix + name, value, { ...options, maxAge: lifetime });
  }
}
