import { randomUUID } from 'node:crypto';
import ipaddr from 'ipaddr.js';
import type { Middleware } from 'koa';
import proxyAddress from 'proxy-addr';
import type { Config } from '../config/config.ts';
import type { Languages } from '../i18n/languages.ts';
import type { Log } from '../kernel/log.ts';
import type { State } from './context.ts';

const LONGEST_USER_AGENT = 400;

/** Works out who is calling and for which path, and logs the answer. */
export function arrival({ issuer, settings }: Config, languages: Languages, log: Log): Middleware<State> {
  const basePath = basePathOf(issuer);
  const trusted = proxyAddress.compile(settings.trusted_proxies);
  let warnedOfProxy = false;

  return async (ctx, next) => {
    const began = performance.now();
    const peer = ctx.socket.remoteAddress ?? '';
    if (!warnedOfProxy && ctx.get('x-forwarded-for') && !trusted(peer, 0)) {
      warnedOfProxy = true;
      log.warn(
        { peer },
        'X-Forwarded-For came from an address that is not in trusted_proxies. If that is your proxy, list it: until then everyone behind it shares one set of limits',
      );
    }
    const ip = plainAddress(proxyAddress(ctx.req, trusted)) ?? plainAddress(peer) ?? 'unknown';
    const asked = new URLSearchParams(ctx.url.split('?')[1]).get('ui_locales')?.split(' ') ?? [];
    const words = languages.words(...asked.slice(0, 20), ...ctx.acceptsLanguages().slice(0, 20));
    const caller = {
      ip,
      userAgent: ctx.get('user-agent').slice(0, LONGEST_USER_AGENT),
      locale: words.locale,
    };
    ctx.state = { requestId: randomUUID(), caller, languages, words, form: new URLSearchParams() };

    // A proxy may pass the issuer's path on, or take it off.
    if (basePath && ctx.url.startsWith(basePath) && /^($|[/?])/.test(ctx.url.slice(basePath.length))) {
      ctx.url = ctx.url.slice(basePath.length).replace(/^\/?/, '/');
    }
    await next();

    // The route, never the URL: paths and queries carry codes and tokens.
    const route = (ctx as { routerPath?: string }).routerPath;
    const entry = {
      requestId: ctx.state.requestId,
      method: ctx.method,
      route,
      status: ctx.res.statusCode,
      ip,
    };
    log.debug({ ...entry, ms: Math.round(performance.now() - began) }, 'Answered');
  };
}

export function basePathOf(issuer: string): string {
  return new URL(issuer).pathname.replace(/\/$/, '');
}

/** Some proxies add the port. */
function plainAddress(text = ''): string | undefined {
  const address = /^\[(.+)\](:\d+)?$/.exec(text)?.[1] ?? text.replace(/^([\d.]+):\d+$/, '$1');
  return ipaddr.isValid(address) ? ipaddr.process(address).toString() : undefined;
}
