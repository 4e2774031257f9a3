import { randomUUID } from 'node:crypto';
import type { Uses } from '../../config/base.ts';
import type { Account } from '../../directory/users/account.ts';
import type { Words } from '../../services/i18n/words.ts';
import { KEY_LIFETIMES, keyIdFor, type ApiKeys } from '../../sessions/api-keys/api-keys.ts';
import { ADD_CREDENTIAL } from '../../sessions/evidence/requirements.ts';
import { confirmationPage, type Row } from '../../sign-in/flow/views.ts';
import type { OwnApiKeys } from '../../sign-in/self-service/own-api-keys.ts';
import type { AccountPage } from './guard.ts';

export interface KeyRowDeps extends Uses<'clock'> {
  apiKeys: ApiKeys;
}

/** None where the user has no key and can make none. */
export async function apiKeyRows(
  { apiKeys, clock }: KeyRowDeps,
  owner: Account,
  words: Words,
): Promise<Row[]> {
  const offered = apiKeys.offeredTo(owner).map(({ audience }) => audience);
  const at = (id: string, time: string): string => words.t(id, { time: words.time(Date.parse(time)) });
  const rows = (await apiKeys.allOf(owner.id)).map(
    ({ id, name, audience, scopes, expiresAt, lastUsedAt }) => {
      const expired = expiresAt !== null && Date.parse(expiresAt) <= clock.now();
      const use = lastUsedAt ? at('account.lastUsed', lastUsedAt) : words.t('apiKeys.neverUsed');
      const end = expiresAt ? at('apiKeys.expiresAt', expiresAt) : words.t('apiKeys.never');
      return {
        name,
        tag: expired
          ? words.t('apiKeys.expired')
          : !offered.includes(audience) && words.t('apiKeys.suspended'),
        detail: [[audience, ...scopes].join(' · '), use, expired ? null : end],
        link: `/api-keys/${encodeURIComponent(id)}/revoke`,
        action: words.t('apiKeys.revoke'),
      };
    },
  );
  const adding = { name: words.t('apiKeys.new'), link: '/api-keys/new', action: words.t('account.add') };
  return offered.length > 0 ? [...rows, adding] : rows;
}

export function ownApiKeyPages({
  apiKeys,
  ownApiKeys,
}: KeyRowDeps & { ownApiKeys: OwnApiKeys }): AccountPage[] {
  return [
    {
      path: '/api-keys/new',
      requires: ADD_CREDENTIAL,
      show({ ctx, live, words, field, query }) {
        const apis = apiKeys.offeredTo(live.account);
        if (apis.length === 0) return undefined;
        const named = field('audience') || query('audience');
        const api = apis.length === 1 ? apis[0] : apis.find(({ audience }) => audience === named);
        const ticked = ctx.state.form.getAll('scopes');
        const values = { apis, api, ticked, lifetimes: KEY_LIFETIMES, formId: randomUUID() };
        return { view: 'account/api-key-form', title: words.t('apiKeys.new'), values };
      },
      async submit({ ctx, live, field, caller }) {
        const wanted = {
          id: keyIdFor(live.session.id, field('formId')),
          name: field('name'),
          audience: field('audience'),
          scopes: ctx.state.form.getAll('scopes'),
          expiresAt: apiKeys.expiryAfter(field('expiresAt')),
        };
        await ownApiKeys.create(live, wanted, caller);
        return `/api-keys/${wanted.id}`;
      },
    },
    {
      path: '/api-keys/:id',
      async show({ ctx, live, words, id }) {
        const made = ctx.method === 'GET' ? await ownApiKeys.takeNew(live, id) : undefined;
        return made && { view: 'account/api-key', title: words.t('apiKeys.made.title'), values: { made } };
      },
    },
    {
      path: '/api-keys/:id/revoke',
      async show(request) {
        const key = (await apiKeys.allOf(request.live.account.id)).find(({ id }) => id === request.id);
        return key && confirmationPage(request, 'revokeApiKey', true, { key: key.name });
      },
      submit: ({ live, id, caller }) => ownApiKeys.revoke(live, id, caller).then(() => '?done=apiKey'),
    },
  ];
}
