import type { Uses } from '../../config/base.ts';
import type { Browser } from '../../http/browser.ts';
import { field, pageRequest, seeOther, speak, type Context, type Router } from '../../http/context.ts';
import { onlyWhile } from '../../http/only-while.ts';
import { messagePage, type Page, type Pages } from '../../http/pages.ts';
import type { Refusal } from '../../kernel/refusal.ts';
import { codePage } from '../../sign-in/flow/code-page.ts';
import { flowExpired, type Flow, type Flows } from '../../sign-in/flow/flows.ts';
import type { PhoneReset } from '../../sign-in/recovery/phone-reset.ts';

export const PHONE_RESET_PATH = '/reset-password/code';

/** A browser has one reset by phone at a time. */
export function phoneResetId(ctx: Context, browser: Browser): string {
  return `reset ${browser.hash(ctx)}`;
}

interface Deps extends Uses<'settings' | 'clock'> {
  phoneReset: PhoneReset;
  flows: Flows;
  browser: Browser;
  pages: Pages;
}

export function phoneResetRoutes(
  router: Router,
  { phoneReset, flows, browser, pages, settings, clock }: Deps,
): void {
  const phonesOn = onlyWhile(() => settings.phone);
  const urls = {
    submit: pages.url(PHONE_RESET_PATH),
    send: pages.url('/reset-password/send'),
    other: pages.url('/reset-password'),
  };

  const find = async (ctx: Context): Promise<Flow | undefined> => {
    const flow = await flows.find(phoneResetId(ctx, browser));
    speak(ctx, flow?.origin.locale);
    return flow?.address ? flow : undefined;
  };
  const screen = async (ctx: Context, refusal: Refusal): Promise<Page> => {
    const flow = await find(ctx);
    const prompt = flow && ({ purpose: 'reset', flow, routes: phoneReset.routes(flow), urls } as const);
    if (prompt) return codePage(pageRequest(ctx), prompt, settings, clock.now());
    const { words } = ctx.state;
    const actions = [{ label: words.t('forgot.title'), url: urls.other }];
    return messagePage({
      title: words.t('account.notDone'),
      text: words.refusal(refusal),
      tone: 'problem',
      actions,
    });
  };
  const post = (path: string, act: (ctx: Context, flow: Flow) => Promise<string>): unknown =>
    router.post(path, phonesOn, (ctx) => {
      const work = async (): Promise<void> => {
        const flow = await find(ctx);
        if (!flow) throw flowExpired('changeOver');
        seeOther(ctx, await act(ctx, flow));
      };
      return pages.submit(ctx, work, (refusal) => screen(ctx, refusal));
    });

  router.get([PHONE_RESET_PATH, '/reset-password/send'], phonesOn, async (ctx) =>
    pages.show(ctx, await screen(ctx, flowExpired('changeOver'))),
  );
  post(PHONE_RESET_PATH, (ctx, flow) => phoneReset.confirm(flow, field(ctx, 'code'), ctx.state.caller));
  post('/reset-password/send', (ctx, flow) =>
    phoneReset.send(flow, field(ctx, 'channel'), ctx.state.caller).then(() => `${urls.submit}?sent=again`),
  );
}
