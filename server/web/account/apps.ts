import { GROUPS_SCOPE, IDENTITY_SCOPES } from '../../config/client.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Words } from '../../services/i18n/words.ts';
import type { Access, Consents } from '../../sessions/consents.ts';
import type { OwnAccess } from '../../sign-in/self-service/own-access.ts';
import type { AccountPage } from './guard.ts';

export function permissionsPath(clientId: string): string {
  return `/apps/permissions?client=${encodeURIComponent(clientId)}`;
}

/** Each once, in the words of the consent page. */
export function scopesIn(given: Access[], words: Words): { scope: string; name: string }[] {
  return [...new Set(given.flatMap(({ scopes }) => scopes))].map((scope) => ({
    scope,
    name: [...IDENTITY_SCOPES, GROUPS_SCOPE].includes(scope) ? words.t(`consent.scope.${scope}`) : scope,
  }));
}

interface Deps {
  ownAccess: OwnAccess;
  consents: Consents;
  clients: Clients;
}

export function connectedAppPages({ ownAccess, consents, clients }: Deps): AccountPage[] {
  return [
    {
      path: '/apps/disconnect',
      submit: ({ live, field, caller }) =>
        ownAccess.disconnectApp(live, field('client'), caller).then(() => '?done=app'),
    },
    {
      path: '/apps/permissions',
      async show({ live, words, query }) {
        const id = query('client');
        const given = (await consents.allOf(live.account.id)).filter(({ clientId }) => clientId === id);
        if (given.length === 0) return undefined;
        return {
          view: 'account/permissions',
          title: words.t('account.permissions.title', { app: clients.find(id)?.client_name ?? id }),
          values: { path: `/account${permissionsPath(id)}`, scopes: scopesIn(given, words) },
        };
      },
      async submit({ live, field, query, caller }) {
        await consents.narrow(live.account.id, query('client'), (scope) => !!field(`keep.${scope}`), caller);
        return '?done=permissions';
      },
    },
  ];
}
