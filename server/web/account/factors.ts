import { mainAddress, readable } from '../../services/addresses/addresses.ts';
import type { Settings } from '../../config/settings-schema.ts';
import { field } from '../../http/context.ts';
import type { Passkeys } from '../../sign-in/methods/passkey/webauthn.ts';
import type { Totp } from '../../sign-in/methods/totp/totp.ts';
import { deviceNames } from '../../services/notifications/notice.ts';
import { ADD_CREDENTIAL, SENSITIVE_CHANGE } from '../../sessions/evidence/requirements.ts';
import type { OwnFactors } from '../../sign-in/flow/enrolment.ts';
import type { AccountPage } from './guard.ts';
import { confirmation } from './profile.ts';

export function factorPages(deps: {
  ownFactors: OwnFactors;
  totp: Totp;
  passkeys: Passkeys;
  settings: Settings;
}): AccountPage[] {
  const { ownFactors, totp, passkeys, settings } = deps;
  return [
    {
      path: '/totp',
      requires: ADD_CREDENTIAL,
      async show(ctx, live) {
        if (live.account.factors.includes('totp')) return undefined;
        const secret = await ownFactors.totpToConfirm(live);
        const uri = totp.uri(secret, settings.name, readable(mainAddress(live.account)));
        const qr = await (await import('qrcode')).default.toString(uri, { type: 'svg', margin: 4 });
        return {
          view: 'account/totp',
          title: ctx.state.words.t('account.totp.title'),
          values: { qr, uri, key: secret.replace(/(.{4})(?!$)/g, '$1 ') },
        };
      },
      submit: async (ctx, live) =>
        (await ownFactors.addTotp(live, field(ctx, 'code'), ctx.state.caller))
          ? '/recovery-codes'
          : '?done=totp_added',
    },
    {
      path: '/passkey',
      requires: ADD_CREDENTIAL,
      async show(ctx, { session, account }) {
        if (!passkeys.available) return undefined;
        const { words, caller } = ctx.state;
        const values = {
          options: await passkeys.creationOptions(session.id, account),
          label: words.device(deviceNames(caller.userAgent)),
        };
        return { view: 'account/passkey', title: words.t('account.passkey.title'), values };
      },
      async submit(ctx, live) {
        const typed = { answer: field(ctx, 'credential'), label: field(ctx, 'label') };
        return (await ownFactors.addPasskey(live, typed, ctx.state.caller))
          ? '/recovery-codes'
          : '?done=passkey_added';
      },
    },
    {
      path: '/factors/:id/remove',
      requires: SENSITIVE_CHANGE,
      show: (ctx) => confirmation(ctx, 'removeFactor', true),
      submit: (ctx, live) =>
        ownFactors.remove(live, ctx.params.id ?? '', ctx.state.caller).then(() => '?done=factor'),
    },
    {
      path: '/recovery-codes',
      async show(ctx, live) {
        const codes = await ownFactors.newRecoveryCodes(live);
        return (
          codes && {
            view: 'account/recovery-codes',
            title: ctx.state.words.t('account.recovery.title'),
            values: { codes },
          }
        );
      },
    },
    {
      path: '/recovery-codes/renew',
      requires: ADD_CREDENTIAL,
      show: (ctx) => confirmation(ctx, 'renewRecovery', false),
      submit: (ctx, live) =>
        ownFactors.renewRecoveryCodes(live, ctx.state.caller).then(() => '/recovery-codes'),
    },
  ];
}
