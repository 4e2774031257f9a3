import { isWebUri } from '../../config/client.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import { speak } from '../../http/context.ts';
import { allowFraming } from '../../http/headers.ts';
import { messagePage, type Page, type Pages } from '../../http/pages.ts';
import { isLoopback } from '../../kernel/loopback.ts';
import type { Words } from '../../services/i18n/words.ts';
import type { Advice } from './advice.ts';
import { answerWithPage, outer } from './outer-context.ts';
import type { ResponseMode } from './patches/replace-response-modes.ts';
import { clientOf, param } from './provider-context.ts';

interface Deps {
  advice: Advice;
  clients: Clients;
  pages: Pages;
}

/** How an authorization request's answer gets to the app, given the provider's own way. */
export function responseMode(
  { advice, clients, pages }: Deps,
  name: string,
  builtIn: ResponseMode,
): ResponseMode {
  return (ctx, redirectUri, given) => {
    const fields = advice.add(ctx, given);
    const client = clientOf(clients, ctx.oidc.client);
    const { host, hostname, protocol } = new URL(redirectUri);
    const destination = isWebUri(redirectUri) ? host : undefined;
    // RFC 9700 §4.11.2: anyone could register an address, and then have a bad request send people there unasked.
    const unvouched =
      fields.error !== undefined &&
      fields.error !== 'access_denied' &&
      clients.isDynamic(client.client_id) &&
      !(destination && isLoopback(hostname));
    const show = (page: (words: Words) => Page): void => {
      speak(outer(ctx), param(ctx, 'ui_locales'));
      outer(ctx).state.leadsToApp = true;
      answerWithPage(ctx, pages, page(outer(ctx).state.words), fields.error ? 400 : 200);
    };

    if (name === 'form_post') {
      show((words) => ({
        view: 'form-post',
        title: unvouched ? words.t('protocol.title') : words.t('formPost.title', { app: client.client_name }),
        values: { action: redirectUri, fields, destination, unvouched },
      }));
      // A silent sign-in runs in a hidden frame. This page asks the user nothing, so no click can be stolen.
      if (param(ctx, 'prompt') === 'none' && !unvouched)
        allowFraming(outer(ctx), [new URL(redirectUri).origin, ...client.allowed_origins]);
      return;
    }
    builtIn(ctx, redirectUri, fields);
    if (!unvouched) return;
    const [url, where] = [ctx.response.get('location'), { host: destination ?? protocol }];
    ctx.remove('location');
    show((words) =>
      messagePage({
        title: words.t('protocol.title'),
        text: words.t('selfRegistered.leaving', where),
        tone: 'problem',
        actions: [{ label: words.t('selfRegistered.goOn', where), url }],
        detail: [fields.error, fields.error_description].filter(Boolean).join(': '),
      }),
    );
  };
}
