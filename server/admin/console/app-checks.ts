import { Refusal } from '../../kernel/refusal.ts';
import type { AppChecks } from '../app-checks.ts';
import type { Apps } from '../apps.ts';
import { confirmation, filtersIn, pathOf, type ConsolePage } from './page.ts';

const WHAT_IT_GETS: Record<string, [noun: string, risk: string]> = {
  redirect_uris: ['redirect URI', 'Whoever controls it can receive your users’ sign-ins to this app.'],
  post_logout_redirect_uris: ['post-logout redirect URI', 'Your users can be sent there when they sign out.'],
  allowed_origins: ['origin', 'Its pages can then call Gatehouse as this app.'],
};

export function appCheckPages({ apps, appChecks }: { apps: Apps; appChecks: AppChecks }): ConsolePage[] {
  return [
    {
      path: '/apps/:id/tokens',
      async show({ ctx, id, caller }) {
        const { user, audience, scope } = filtersIn(ctx, 'user', 'audience', 'scope');
        const values = { client: apps.show(id), usualScope: appChecks.usualScope(id, audience) };
        const page = { view: 'app-tokens', title: 'Preview tokens', values };
        if (!user) return page;
        try {
          const preview = await appChecks.preview(id, { user, audience, scope }, caller);
          return { ...page, values: { ...values, preview } };
        } catch (error) {
          if (!(error instanceof Refusal) || error.code !== 'VALIDATION_FAILED') throw error;
          return { ...page, refusal: error };
        }
      },
    },
    {
      path: '/apps/:id/problems/:itemId/add',
      form: true,
      async show({ id, itemId }) {
        const { setting, value } = await appChecks.missing(id, itemId);
        const [noun, risk] = WHAT_IT_GETS[setting] ?? [];
        return confirmation(
          `Add this ${noun} to ${apps.show(id).client_name}?`,
          `Add ${value} only if it is your app’s own, since anyone can send a request that names one. ${risk}`,
          `Add ${noun}`,
          pathOf('apps', id),
        );
      },
      submit: ({ id, itemId, caller }) =>
        appChecks.addMissing(id, itemId, caller).then(() => [pathOf('apps', id), 'saved']),
    },
  ];
}
