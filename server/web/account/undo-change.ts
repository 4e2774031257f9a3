import { provisionalAddressesOf } from '../../directory/users/provisional.ts';
import { field, queryValue, seeOther, type Context, type Router } from '../../http/context.ts';
import { messagePage, type Page, type Pages } from '../../http/pages.ts';
import { kindOf, readable } from '../../services/addresses/addresses.ts';
import type { ProvisionalChanges } from '../../sign-in/recovery/provisional-changes.ts';

const PATH = '/address-change';

/** The page of the link that the previous address gets. Opening it changes nothing, because mail scanners open links. */
export function undoChangeRoutes(
  router: Router,
  { provisionalChanges, pages }: { provisionalChanges: ProvisionalChanges; pages: Pages },
): void {
  const toAccount = ({ state: { words } }: Context) => ({
    label: words.t('account.title'),
    url: pages.url('/account'),
  });

  async function screen(ctx: Context, token: string): Promise<Page> {
    const { words } = ctx.state;
    const change = await provisionalChanges.inspect(token);
    if (!change) {
      const text = words.t('refusal.FLOW_EXPIRED.changeSettled');
      return messagePage({
        title: words.t('undo.overTitle'),
        text,
        tone: 'problem',
        actions: [toAccount(ctx)],
        status: 410,
      });
    }
    const values = {
      token,
      changes: provisionalAddressesOf(change.account).map((one) => ({
        kind: kindOf(one),
        address: readable(one),
      })),
      until: words.time(change.account.provisionalEndsAt ?? 0),
      confirmable: change.address && readable(change.address),
    };
    return { view: 'address-change', title: words.t('undo.title'), values };
  }

  router.get(PATH, async (ctx) => pages.show(ctx, await screen(ctx, queryValue(ctx, 'token'))));

  router.post(PATH, (ctx) => {
    const [token, keep] = [field(ctx, 'token'), field(ctx, 'decision') === 'keep'];
    const decide = async (): Promise<void> => {
      await provisionalChanges[keep ? 'confirm' : 'undo'](token, ctx.state.caller);
      seeOther(ctx, pages.url(`${PATH}/${keep ? 'kept' : 'undone'}`));
    };
    return pages.submit(ctx, decide, () => screen(ctx, token));
  });

  for (const outcome of ['kept', 'undone']) {
    router.get(`${PATH}/${outcome}`, (ctx) => {
      const { words } = ctx.state;
      const reset = { label: words.t('undo.reset'), url: pages.url('/reset-password') };
      const [title, text] = [words.t(`undo.${outcome}.title`), words.t(`undo.${outcome}.text`)];
      const actions = [outcome === 'undone' ? reset : undefined, toAccount(ctx)];
      pages.show(ctx, messagePage({ title, text, tone: 'done', actions }));
    });
  }
}
