import type { IncomingMessage } from 'node:http';
import { DAY, inSeconds } from '../../kernel/clock.ts';
import type { ForwardApp } from './forward-apps.ts';

type Kind = keyof ForwardApp['cookies'];

/** The longest that browsers allow. A session's end is decided by its record. */
const LIFE = 400 * DAY;
const SECRET = /^[\w-]{43}$/;

export function appCookie({ headers }: IncomingMessage, app: ForwardApp, kind: Kind): string | undefined {
  const start = `${app.cookies[kind]}=`;
  for (const pair of headers.cookie?.split(';') ?? []) {
    const text = pair.trim();
    if (text.startsWith(start) && SECRET.test(text.slice(start.length))) return text.slice(start.length);
  }
  return undefined;
}

/** It has no Domain, so it goes to this host alone. An answer sets at most one: nginx's auth_request passes no more on. */
export function appCookieLine({ cookies, origin }: ForwardApp, kind: Kind, secret: string): string {
  const secure = origin.startsWith('https:') ? '; Secure' : '';
  return `${cookies[kind]}=${secret}; Path=/; Max-Age=${inSeconds(LIFE)}; HttpOnly; SameSite=Lax${secure}`;
}
