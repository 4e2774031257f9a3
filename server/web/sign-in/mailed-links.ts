import type { Clients } from '../../directory/clients/clients.ts';
import type { Browser } from '../../http/browser.ts';
import { field, queryValue, seeOther, speak, type Context, type Router } from '../../http/context.ts';
import { messagePage, type Page, type Pages } from '../../http/pages.ts';
import type { Refusal } from '../../kernel/refusal.ts';
import { backToApp } from '../../protocols/oidc/error-pages.ts';
import type { MethodList } from '../../sign-in/flow/method-list.ts';
import type { MailedLink, OpenedLink } from '../../sign-in/flow/views.ts';

interface Deps {
  methods: MethodList;
  clients: Clients;
  browser: Browser;
  pages: Pages;
}

/** The page of a link that a sign-in method has mailed. Opening it uses nothing up, because mail scanners open links. */
export function mailedLinkRoutes(router: Router, { methods, clients, browser, pages }: Deps): void {
  async function open(ctx: Context, link: MailedLink, token: string): Promise<OpenedLink> {
    const opened = await link.open(token, browser.hash(ctx));
    ctx.state.leadsToApp = true;
    speak(ctx, opened.origin.locale);
    return opened;
  }

  function screen(ctx: Context, { show, origin }: OpenedLink, refusal?: Refusal): Page {
    const { words } = ctx.state;
    if (show) return show(words);
    return messagePage({
      title: words.t(refusal ? 'account.notDone' : 'verify.invalidTitle'),
      text: refusal ? words.refusal(refusal) : words.t('magicLink.invalidText'),
      tone: 'problem',
      actions: [backToApp(ctx, origin.page, clients)],
      status: refusal?.status ?? 410,
    });
  }

  for (const link of methods.all.flatMap(({ mailedLink }) => mailedLink ?? [])) {
    router.get(link.path, async (ctx) =>
      pages.show(ctx, screen(ctx, await open(ctx, link, queryValue(ctx, 'token')))),
    );
    router.post(link.path, async (ctx) => {
      const token = field(ctx, 'token');
      const opened = await open(ctx, link, token);
      const work = async (): Promise<void> => {
        if (!opened.confirm && !opened.passed) return pages.show(ctx, screen(ctx, opened));
        const arrival = { caller: ctx.state.caller, deviceToken: browser.deviceToken(ctx) };
        await opened.confirm?.(field(ctx, 'remember_device') !== '', arrival);
        seeOther(ctx, pages.url(`/sign-in/${encodeURIComponent(opened.origin.page ?? '')}`));
      };
      await pages.submit(ctx, work, async (refusal) => screen(ctx, await open(ctx, link, token), refusal));
    });
  }
}
