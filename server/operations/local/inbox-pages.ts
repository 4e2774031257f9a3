import { queryValue, type Context, type Router } from '../../http/context.ts';
import { onlyWhile } from '../../http/only-while.ts';
import type { Pages } from '../../http/pages.ts';
import { isLoopback } from '../../kernel/loopback.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { Inbox } from './inbox.ts';

const FORWARDING_HEADER =
  /^(forwarded|via|x-forwarded-.*|x-real-ip|x-client-ip|true-client-ip|cf-connecting-ip)$/;

/** Its styles are inline. It runs no script, and its links open in a tab of their own. */
const AS_IN_A_MAIL_PROGRAM =
  "sandbox allow-same-origin allow-popups allow-popups-to-escape-sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'self'";

export function inboxRoutes(router: Router, inbox: Inbox, pages: Pages, isUsed: () => boolean): void {
  router.get('/dev/inbox', onlyWhile(isUsed), async (ctx) => {
    if (!isFromThisMachine(ctx)) throw new Refusal('FORBIDDEN', { reason: 'inbox' });
    const to = queryValue(ctx, 'to').toLowerCase().replaceAll(' ', '+');
    const items = (await inbox.all())
      .filter((mail) => !to || mail.to === to)
      .map((mail) => ({
        ...mail,
        code: /\b\d{6}\b/.exec(mail.subject)?.[0],
        links: mail.text.match(/^https?:\/\/\S+$/gm) ?? [],
        receivedAt: new Date(mail.receivedAt).toISOString(),
      }));
    if (ctx.accepts('html', 'json') === 'json') ctx.body = { items };
    else {
      pages.show(ctx, { view: 'inbox', title: 'Local inbox', wide: true, values: { items } });
      ctx.set('Content-Security-Policy', `${ctx.response.get('Content-Security-Policy')}; frame-src 'self'`);
    }
  });

  router.get('/dev/inbox/:id', async (ctx) => {
    if (!isFromThisMachine(ctx)) throw new Refusal('FORBIDDEN', { reason: 'inbox' });
    const html = (await inbox.all()).find(({ id }) => id === ctx.params.id)?.html;
    if (!html) throw new Refusal('NOT_FOUND');
    ctx.set({ 'Content-Security-Policy': AS_IN_A_MAIL_PROGRAM, 'X-Frame-Options': 'SAMEORIGIN' });
    ctx.type = 'html';
    ctx.body = `${html}<base target="_blank">`;
  });
}

/** The inbox opens every account. `Host` keeps out a web page whose name has been pointed at this machine. */
function isFromThisMachine(ctx: Context): boolean {
  return (
    isLoopback(ctx.socket.remoteAddress ?? '') &&
    isLoopback(URL.parse(`http://${ctx.get('host')}`)?.hostname ?? '') &&
    !Object.keys(ctx.headers).some((name) => FORWARDING_HEADER.test(name))
  );
}
