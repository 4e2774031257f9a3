import { readable } from '../../services/addresses/addresses.ts';
import { ADD_CREDENTIAL, SENSITIVE_CHANGE } from '../../sessions/evidence/requirements.ts';
import { confirmationPage } from '../../sign-in/flow/views.ts';
import type { AddressRemoval } from '../../sign-in/self-service/address-removal.ts';
import type { OwnUsername } from '../../sign-in/self-service/own-username.ts';
import type { AccountPage } from './guard.ts';

interface Deps {
  ownUsername: OwnUsername;
  addressRemoval: AddressRemoval;
}

/** Choosing a username, and removing an email address or phone number. */
export function signInNamePages({ ownUsername, addressRemoval }: Deps): AccountPage[] {
  return [
    {
      path: '/username',
      requires: SENSITIVE_CHANGE,
      show: ({ live, words }) =>
        ownUsername.mayChoose(live.account)
          ? { view: 'account/username', title: words.t('username.choose') }
          : undefined,
      submit: ({ live, field, caller }) =>
        ownUsername.choose(live, field('username'), caller).then(() => '?done=username'),
    },
    ...(['email', 'phone'] as const).map((kind): AccountPage => ({
      path: `/${kind}/remove`,
      requires: ADD_CREDENTIAL,
      show(request) {
        const { account } = request.live;
        if (addressRemoval.obstacle(account, kind)) return undefined;
        return confirmationPage(request, `removeAddress.${kind}`, true, {
          address: readable(account[kind] ?? ''),
          remaining: readable(addressRemoval.remaining(account, kind) ?? ''),
        });
      },
      submit: ({ live, caller }) =>
        addressRemoval.remove(live, kind, caller).then(() => `?done=${kind}_removed`),
    })),
  ];
}
