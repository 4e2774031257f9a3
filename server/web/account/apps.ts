import { IDENTITY_SCOPES } from '../../config/client.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import { field, queryValue } from '../../http/context.ts';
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
    name: IDENTITY_SCOPES.includes(scope) ? words.t(`consent.scope.${scope}`) : scope,
  }));
}

export function connectedAppPages(deps: {
  ownAccess: OwnAccess;
  consents: Consents;
  clients: Clients;
}): AccountPage[] {
  const { ownAccess, consents, clients } = deps;
  return [
    {
      path: '/apps/disconnect',
      submit: (ctx, live) =>
        ownAccess.disconnectApp(live, field(ctx, 'client'), ctx.state.caller).then(() => '?done=app'),
    },
    {
      path: '/apps/permissions',
      async show(ctx, { account }) {
        const [{ words }, id] = [ctx.state, queryValue(ctx, 'client')];
        const given = (await consents.allOf(account.id)).filter(({ clientId }) => clientId === id);
        if (given.length === 0) return undefined;
        return {
          view: 'account/permissions',
          title: words.t('account.permissions.title', { app: clients.find(id)?.client_name ?? id }),
          values: { path: `/account${permissionsPath(id)}`, scopes: scopesIn(given, words) },
        };
      },
      async submit(ctx, { account }) {
        const keeps = (scope: string): boolean => field(ctx, `keep.${scope}`) !== '';
        await consents.narrow(account.id, queryValue(ctx, 'client'), keeps, ctx.state.caller);
        return '?done=permissions';
      },
    },
  ];
}
