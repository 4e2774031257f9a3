import { field } from '../../http/context.ts';
import type { UserInvitations } from '../user-invitations.ts';
import { filtersIn, type ConsolePage } from './page.ts';

export function invitationPages({ userInvitations }: { userInvitations: UserInvitations }): ConsolePage[] {
  return [
    {
      path: '/invitations',
      show: async ({ ctx }) => ({
        view: 'invitations',
        title: 'Invitations',
        values: await userInvitations.list(filtersIn(ctx, 'email')),
      }),
    },
    {
      path: '/new/invitation',
      form: true,
      show() {
        const names = new Intl.DisplayNames('en', { type: 'language' });
        const apps = userInvitations.apps.map(({ client_id, client_name }) => [client_id, client_name]);
        const locales = userInvitations.locales.map((locale) => [locale, names.of(locale)]);
        return { view: 'invitation-form', title: 'Invite someone', values: { apps, locales } };
      },
      async submit({ ctx, caller }) {
        const [email, clientId, locale] = [field(ctx, 'email'), field(ctx, 'clientId'), field(ctx, 'locale')];
        const [roles, groups] = [field(ctx, 'roles').split(','), field(ctx, 'groups').split(',')];
        await userInvitations.create({ email, roles, groups, clientId, locale }, caller);
        return ['/invitations', 'sent'];
      },
    },
    {
      path: '/invitations/:id/resend',
      submit: ({ id, caller }) => userInvitations.resend(id, caller).then(() => ['/invitations', 'resent']),
    },
    {
      path: '/invitations/:id/revoke',
      submit: ({ id, caller }) => userInvitations.revoke(id, caller).then(() => ['/invitations', 'revoked']),
    },
  ];
}
