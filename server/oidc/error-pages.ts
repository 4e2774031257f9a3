import { errors, type ErrorOut } from 'oidc-provider';
import { homeOf, type Client } from '../clients/client.ts';
import type { Clients } from '../clients/clients.ts';
import { queryValue, type Context } from '../http/context.ts';
import { messagePage, type Action, type Page } from '../http/pages.ts';
import { readPageRef } from './page-ref.ts';

export function linkToApp(
  ctx: Context,
  client: Client | undefined,
  redirectUri?: string,
  message = 'app.back',
): Action | undefined {
  const url = client && homeOf(client, redirectUri);
  return url ? { label: ctx.state.words.t(message, { app: client.client_name }), url } : undefined;
}

export function backToApp(ctx: Context, page: string | undefined, clients: Clients): Action | undefined {
  const { client = clients.main(), redirectUri } = readPageRef(page, clients);
  return linkToApp(ctx, client, redirectUri);
}

/** For an authorization request that has expired, been answered, or belongs to another browser. */
export function endedPage(ctx: Context, page: string | undefined, clients: Clients, signedIn: boolean): Page {
  const { words } = ctx.state;
  const state = signedIn ? 'signedIn' : 'expired';
  return messagePage({
    title: words.t(`ended.${state}.title`),
    text: words.t(`ended.${state}.text`),
    tone: signedIn ? 'done' : 'problem',
    actions: [backToApp(ctx, page, clients)],
    status: signedIn ? 200 : 410,
  });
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
  const kind = words.has(`protocol.${out.error}`) ? out.error : 'other';
  return messagePage({
    title: words.t('protocol.title'),
    text: words.t(`protocol.${kind}`),
    tone: 'problem',
    detail: [out.error, out.error_description].filter(Boolean).join(': '),
    status: 400,
  });
}
