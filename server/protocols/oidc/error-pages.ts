import { errors, type ErrorOut } from 'oidc-provider';
import { homeOf, type Client } from '../../config/client.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import { queryValue, type Context } from '../../http/context.ts';
import { messagePage, type Action, type Page } from '../../http/pages.ts';
import { isLoopback } from '../../kernel/loopback.ts';
import { readPageRef } from './page-ref.ts';
import { safeToShow } from './unregistered-uris.ts';

export function linkToApp(
  ctx: Context,
  client: Client | undefined,
  redirectUri?: string,
  message = 'app.back',
): Action | undefined {
  const url = client && homeOf(client, redirectUri);
  return url ? { label: ctx.state.words.t(message, { app: client.client_name }), url } : undefined;
}

/** To the app of a sign-in page. What began on no such page leads to the main app. */
export function backToApp(ctx: Context, page: string | undefined, clients: Clients): Action | undefined {
  return page ? toAppOfPage(ctx, page, clients) : linkToApp(ctx, clients.main());
}

/** For a page that any request may end on. One that belongs to a sign-in leads to that app, or nowhere. */
export function backFromFailure(ctx: Context, clients: Clients): Action | undefined {
  // Koa cannot give the path of every other kind of request target.
  if (!ctx.url.startsWith('/')) return linkToApp(ctx, clients.main());
  const [, inPath] = /^\/sign-in\/([^/]+)/.exec(ctx.path) ?? [];
  const [page, clientId] = [
    inPath ?? (ctx.path.startsWith('/oauth/') ? queryValue(ctx, 'page') : ''),
    queryValue(ctx, 'client_id'),
  ];
  if (page) return toAppOfPage(ctx, page, clients);
  if (!clientId && !ctx.path.startsWith('/oauth/')) return linkToApp(ctx, clients.main());
  return clients.isDynamic(clientId) ? undefined : linkToApp(ctx, clients.find(clientId));
}

function toAppOfPage(ctx: Context, page: string | undefined, clients: Clients): Action | undefined {
  const { client, redirectUri, forDevice } = readPageRef(page, clients);
  // Anyone can make up the path, and would get a link on our page with their own words and address.
  if (client && clients.isDynamic(client.client_id)) return undefined;
  if (!forDevice) return linkToApp(ctx, client, redirectUri);
  // Relative, so that it holds under an issuer's path.
  const root = '../'.repeat(Math.max(0, ctx.path.split('/').length - 2));
  return { label: ctx.state.words.t('connect.again'), url: `${root}device` };
}

/** For an authorization request that has expired, been answered, or belongs to another browser. */
export function endedPage(ctx: Context, page: string | undefined, clients: Clients, signedIn: boolean): Page {
  const { words } = ctx.state;
  const state = signedIn ? 'signedIn' : 'expired';
  return messagePage({
    title: words.t(`ended.${state}.title`),
    text: words.t(`ended.${state}.text`),
    tone: signedIn ? 'done' : 'problem',
    actions: [toAppOfPage(ctx, page, clients)],
    status: signedIn ? 200 : 410,
  });
}

const PORT_ADVICE =
  "redirect_uri is not among the client's redirect_uris. For a loopback port that varies, set application_type: native on the client";

function isLoopbackRefused(ctx: Context, { error }: ErrorOut): boolean {
  return (
    error === 'invalid_redirect_uri' && isLoopback(URL.parse(queryValue(ctx, 'redirect_uri'))?.hostname ?? '')
  );
}

function refusedUri(ctx: Context, { error, error_description = '' }: ErrorOut): string | undefined {
  if (error === 'invalid_redirect_uri') return queryValue(ctx, 'redirect_uri');
  const name = 'post_logout_redirect_uri';
  return error_description.startsWith(`${name} not`) ? queryValue(ctx, name) : undefined;
}

/** For a request that cannot be answered by a redirect, because its client or redirect URI cannot be trusted. */
export function protocolErrorPage(
  ctx: Context,
  out: ErrorOut,
  error: Error,
  clients: Clients,
  signedIn: boolean,
): Page {
  if (error instanceof errors.SessionNotFound)
    return endedPage(ctx, queryValue(ctx, 'page'), clients, signedIn);
  const { words } = ctx.state;
  const description = isLoopbackRefused(ctx, out) ? PORT_ADVICE : out.error_description;
  const sent = refusedUri(ctx, out);
  const kind = words.has(`protocol.${out.error}`) ? out.error : 'other';
  return messagePage({
    title: words.t('protocol.title'),
    text: words.t(`protocol.${kind}`),
    tone: 'problem',
    detail:
      [out.error, description].filter(Boolean).join(': ') +
      (sent ? `. The app sent: ${safeToShow(sent)}` : ''),
    status: 400,
  });
}
