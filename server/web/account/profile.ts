import type { Settings } from '../../config/settings-schema.ts';
import { ACCOUNT_CLIENT } from '../../directory/clients/built-in.ts';
import { unverifiedAddressesOf } from '../../directory/users/contacts.ts';
import type { Browser } from '../../http/browser.ts';
import { field, pageRequest, seeOther, type Context } from '../../http/context.ts';
import type { Page, Pages } from '../../http/pages.ts';
import type { Clock } from '../../kernel/clock.ts';
import { kindOf, readable, type AddressKind } from '../../services/addresses/addresses.ts';
import { ADD_CREDENTIAL, SENSITIVE_CHANGE } from '../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../sessions/session.ts';
import { confirmation } from '../../sign-in/flow/views.ts';
import { codePage } from '../../sign-in/methods/one-time-code/code-page.ts';
import type { AddressChange } from '../../sign-in/self-service/address-change.ts';
import type { OwnAccess } from '../../sign-in/self-service/own-access.ts';
import type { OwnProfile } from '../../sign-in/self-service/own-profile.ts';
import type { AccountPage } from './guard.ts';

interface Deps {
  ownProfile: OwnProfile;
  ownAccess: OwnAccess;
  addressChange: AddressChange;
  browser: Browser;
  pages: Pages;
  settings: Settings;
  clock: Clock;
}

export function profilePages(deps: Deps): AccountPage[] {
  const { ownProfile, ownAccess, browser, pages, settings } = deps;
  return [
    {
      path: '/name',
      show: (ctx, { account }) => ({
        view: 'account/name',
        title: ctx.state.words.t('account.name.title'),
        values: { ...account },
      }),
      async submit(ctx, live) {
        await ownProfile.rename(
          live,
          { firstName: field(ctx, 'firstName'), lastName: field(ctx, 'lastName') },
          ctx.state.caller,
        );
        return '?done=name';
      },
    },
    ...addressPages(settings.phone ? ['email', 'phone'] : ['email'], deps),
    {
      path: '/export',
      requires: SENSITIVE_CHANGE,
      show: (ctx) => confirmation(pageRequest(ctx), 'export', false),
      async submit(ctx, live) {
        ctx.body = JSON.stringify(await ownAccess.export(live), undefined, 2);
        ctx.attachment('account.json');
        return undefined;
      },
    },
    {
      path: '/delete',
      requires: SENSITIVE_CHANGE,
      show: (ctx) => confirmation(pageRequest(ctx), 'delete', true),
      async submit(ctx, live) {
        await ownProfile.delete(live, ctx.state.caller);
        await browser.signOut(ctx);
        seeOther(ctx, pages.url('/account/deleted'));
        return undefined;
      },
    },
  ];
}

function addressPages(kinds: AddressKind[], { addressChange, pages, settings, clock }: Deps): AccountPage[] {
  const show = async (ctx: Context, live: LiveSession): Promise<Page | undefined> => {
    const flow = await addressChange.pending(live);
    if (!flow?.address) return undefined;
    const urls = {
      submit: pages.url('/account/code'),
      send: pages.url('/account/send'),
      other: pages.url(`/account/${kindOf(flow.address)}`),
      signOut: pages.url(`/oauth/logout?client_id=${ACCOUNT_CLIENT}`),
    };
    return codePage(
      pageRequest(ctx),
      { purpose: 'change-address', flow, routes: addressChange.routes(flow), urls },
      settings,
      clock.now(),
    );
  };

  return [
    ...kinds.map((kind): AccountPage => ({
      path: `/${kind}`,
      requires: ADD_CREDENTIAL,
      show: (ctx, { account }) => ({
        view: 'account/address',
        title: ctx.state.words.t(`account.${kind}.title`),
        values: {
          kind,
          value: readable(unverifiedAddressesOf(account).find((address) => kindOf(address) === kind) ?? ''),
        },
      }),
      submit: (ctx, live) =>
        addressChange.begin(live, kind, field(ctx, kind), ctx.state.caller).then(() => '/code'),
    })),
    {
      path: '/code',
      show,
      submit: async (ctx, live) =>
        `?done=${await addressChange.confirm(live, field(ctx, 'code'), ctx.state.caller)}`,
    },
    {
      path: '/send',
      show,
      submit: (ctx, live) =>
        addressChange.send(live, field(ctx, 'channel'), ctx.state.caller).then(() => '/code?sent=again'),
    },
  ];
}
