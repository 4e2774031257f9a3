import type { IncomingMessage } from 'node:http';
import type { Uses } from '../../config/base.ts';
import { FORWARD_CALLBACK } from '../../config/forward-auth.ts';
import type { ClientProblems } from '../../directory/clients/client-problems.ts';
import type { Caller } from '../../kernel/caller.ts';
import { hashSecret, newSecret, sameSecret } from '../../kernel/secrets.ts';
import type { PresentedGrant } from '../../sessions/grants.ts';
import type { ForwardApp } from './forward-apps.ts';
import { appCookie, appCookieLine } from './forward-cookies.ts';
import type { ForwardSessions } from './forward-sessions.ts';

/** An authorization code that has just been used up. */
export interface TakenCode {
  clientId?: string;
  redirectUri?: string;
  codeChallenge?: string;
  presented: PresentedGrant;
}

/** It crosses the sign-in encrypted, as `state`, so a visitor who is not signed in costs no record. */
interface Journey {
  target: string;
  /** The callback has failed once already. */
  again?: true;
}

/** The callback's URL holds it, a third longer, and nginx reads 8 KiB of a URL. */
export const LONGEST_RETURN = 5000;

const COOKIE_LOST = {
  error: 'cookie_missing',
  detail: 'A browser came back from signing in twice without the cookie that it had been given.',
  fix: 'Make the proxy pass Cookie to Gatehouse, and Set-Cookie back. If only one user sees this, their browser blocks cookies.',
};

interface Deps extends Uses<'issuer' | 'keyring'> {
  forwardSessions: ForwardSessions;
  clientProblems: ClientProblems;
  takeCode: (code: string) => Promise<TakenCode | undefined>;
}

/** Where the browser goes next, and the Set-Cookie line that it needs there. */
export interface Onward {
  location: string;
  cookie?: string;
}

export type CallbackOutcome = Onward | { refused: 'denied' | 'failed'; target: string };

/** The authorization code flow, as Gatehouse runs it for an app. */
export class ForwardSignIn {
  constructor(private readonly deps: Deps) {}

  /** All of a browser's tabs share one cookie, which is in effect their PKCE verifier. */
  begin(
    request: IncomingMessage,
    app: ForwardApp,
    journey: Journey,
    more: { prompt?: 'login' } = {},
  ): Required<Onward> {
    const { issuer, keyring } = this.deps;
    const browser = appCookie(request, app, 'browser') ?? newSecret();
    const state = keyring.encrypt('forward-auth', { ...journey, target: inAscii(journey.target) });
    const query = new URLSearchParams({
      client_id: app.client.client_id,
      redirect_uri: app.origin + FORWARD_CALLBACK,
      response_type: 'code',
      scope: 'openid',
      state,
      code_challenge: challengeOf(browser, state),
      code_challenge_method: 'S256',
      ...more,
    });
    const location = `${issuer}/oauth/authorize?${query.toString()}`;
    return { location, cookie: appCookieLine(app, 'browser', browser) };
  }

  async finish(
    request: IncomingMessage,
    app: ForwardApp,
    query: URLSearchParams,
    caller: Caller,
  ): Promise<CallbackOutcome> {
    const { keyring, forwardSessions, clientProblems } = this.deps;
    const presented = await this.#redeem(request, app, query);
    const journey = keyring.decrypt<Journey>('forward-auth', query.get('state') ?? '');
    if (!journey) return { refused: 'failed', target: '/' };
    const { target } = journey;
    if (query.has('error'))
      return { refused: query.get('error') === 'access_denied' ? 'denied' : 'failed', target };

    // Another tab may have signed in meanwhile, or this is the Back button.
    const back = { location: app.origin + target };
    const held = appCookie(request, app, 'session');
    const present = held && (await forwardSessions.ifFresh(app, held));
    if (present && (!presented || presented.sessionId === present.grant.sessionId)) return back;

    const begun = presented && (await forwardSessions.begin(app, presented, caller));
    if (begun === 'denied') return { refused: 'denied', target };
    if (typeof begun === 'object') {
      if (held) await forwardSessions.forget(app, held);
      return { ...back, cookie: appCookieLine(app, 'session', begun.secret) };
    }

    // Tabs that began at once were each given a cookie, and the browser kept one. A second round needs no typing.
    if (!journey.again) return this.begin(request, app, { target, again: true });
    if (!appCookie(request, app, 'browser')) await clientProblems.note(app.client.client_id, COOKIE_LOST);
    return { refused: 'failed', target };
  }

  /** The code is used up even in the wrong browser, so that one which someone has lured a user into making is lost to them. */
  async #redeem(
    request: IncomingMessage,
    app: ForwardApp,
    query: URLSearchParams,
  ): Promise<PresentedGrant | undefined> {
    const [code, browser] = [query.get('code'), appCookie(request, app, 'browser')];
    const taken = code ? await this.deps.takeCode(code) : undefined;
    if (!browser || taken?.clientId !== app.client.client_id) return undefined;
    const began = sameSecret(taken.codeChallenge ?? '', challengeOf(browser, query.get('state') ?? ''));
    return began && taken.redirectUri === app.origin + FORWARD_CALLBACK ? taken.presented : undefined;
  }
}

function challengeOf(browser: string, state: string): string {
  return hashSecret(`${browser}.${state}`);
}

/** Node gives a header's bytes as Latin-1. */
function inAscii(target: string): string {
  return target.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
}
