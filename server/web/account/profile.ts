import type { Uses } from '../../config/base.ts';
import { ACCOUNT_CLIENT } from '../../directory/clients/built-in.ts';
import { unverifiedAddressesOf } from '../../directory/users/contacts.ts';
import type { Browser } from '../../http/browser.ts';
import { seeOther } from '../../http/context.ts';
import type { Page, Pages } from '../../http/pages.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { kindOf, readable, type AddressKind } from '../../services/addresses/addresses.ts';
import { ADD_CREDENTIAL, SENSITIVE_CHANGE } from '../../sessions/evidence/requirements.ts';
import { codePage } from '../../sign-in/flow/code-page.ts';
import { confirmationPage, type AccountRequest } from '../../sign-in/flow/views.ts';
import type { AddressChange } from '../../sign-in/self-service/address-change.ts';
import type { OwnAccess } from '../../sign-in/self-service/own-access.ts';
import type { OwnProfile } from '../../sign-in/self-service/own-profile.ts';
import type { AccountPage } from './guard.ts';

interface Deps extends Uses<'settings' | 'clock'> {
  ownProfile: OwnProfile;
  ownAccess: OwnAccess;
  addressChange: AddressChange;
  browser: Browser;
  pages: Pages;
}

export function profilePages(deps: Deps): AccountPage[] {
  const { ownProfile, ownAccess, browser, pages } = deps;
  return [
    {
      path: '/name',
      show: ({ live, words }) => ({
        view: 'account/name',
        title: words.t('account.name.title'),
        values: { ...live.account },
      }),
      async submit({ live, field, caller }) {
        await ownProfile.rename(live, { firstName: field('firstName'), lastName: field('lastName') }, caller);
        return '?done=name';
      },
    },
    ...addressPages(deps),
    {
      path: '/export',
      requires: SENSITIVE_CHANGE,
      show: (request) => confirmationPage(request, 'export', false),
      async submit({ ctx, live }): Promise<undefined> {
        ctx.body = JSON.stringify(await ownAccess.export(live), undefined, 2);
        ctx.attachment('account.json');
      },
    },
    {
      path: '/delete',
      requires: SENSITIVE_CHANGE,
      show: (request) => confirmationPage(request, 'delete', true),
      async submit({ ctx, live, caller }): Promise<undefined> {
        await ownProfile.delete(live, caller);
        await browser.signOut(ctx);
        seeOther(ctx, pages.url('/account/deleted'));
      },
    },
  ];
}

function addressPages({ addressChange, pages, settings, clock }: Deps): AccountPage[] {
  const refuseUnlessOn = (kind: AddressKind): void => {
    if (kind === 'phone' && !settings.phone) throw new Refusal('NOT_FOUND');
  };
  const show = async (request: AccountRequest): Promise<Page | undefined> => {
    const flow = await addressChange.pending(request.live);
    if (!flow?.address) return undefined;
    const urls = {
      submit: pages.url('/account/code'),
      send: pages.url('/account/send'),
      other: pages.url(`/account/${kindOf(flow.address)}`),
      signOut: pages.url(`/oauth/logout?client_id=${ACCOUNT_CLIENT}`),
    };
    const routes = addressChange.routes(flow);
    return codePage(request, { purpose: 'change-address', flow, routes, urls }, settings, clock.now());
  };

  return [
    ...(['email', 'phone'] as const).map((kind): AccountPage => ({
      path: `/${kind}`,
      requires: ADD_CREDENTIAL,
      show({ live, words }) {
        refuseUnlessOn(kind);
        const value = readable(unverifiedAddressesOf(live.account).find((one) => kindOf(one) === kind) ?? '');
        return { view: 'account/address', title: words.t(`account.${kind}.title`), values: { kind, value } };
      },
      async submit({ live, field, caller }) {
        refuseUnlessOn(kind);
        await addressChange.begin(live, kind, field(kind), caller);
        return '/code';
      },
    })),
    {
      path: '/code',
      show,
      submit: async ({ live, field, caller }) =>
        `?done=${await addressChange.confirm(live, field('code'), caller)}`,
    },
    {
      path: '/send',
      show,
      submit: ({ live, field, caller }) =>
        addressChange.send(live, field('channel'), caller).then(() => '/code?sent=again'),
    },
  ];
}
