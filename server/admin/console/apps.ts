import type { Uses } from '../../config/base.ts';
import type { RawSettings } from '../../directory/clients/stored-client.ts';
import { field, queryValue, type Context } from '../../http/context.ts';
import { MINUTE } from '../../kernel/clock.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import type { AppChecks } from '../app-checks.ts';
import { kindNames, type Apps } from '../apps.ts';
import type { SetupStep } from '../presets/preset.ts';
import { existingAppForm, existingAppPage } from './app-existing.ts';
import { appForm, claimsAsYaml } from './app-form.ts';
import {
  confirmation,
  filtersIn,
  pathOf,
  seenIn,
  ticked,
  wordsIn,
  type ConsolePage,
  type ConsoleRequest,
} from './page.ts';

interface Deps extends Uses<'settings' | 'clock' | 'store' | 'keyring'> {
  apps: Apps;
  appChecks: AppChecks;
}

/** Carries a new secret, encrypted, across the redirect to the one page view that shows it. */
class NewSecrets {
  constructor(private readonly deps: Deps) {}

  async keep({ sessionId }: ConsoleRequest, clientId?: string, secret?: string): Promise<void> {
    const { store, keyring, clock } = this.deps;
    const [key, until] = [keyOf(sessionId, clientId), clock.now() + 5 * MINUTE];
    if (secret) await store.put(key, keyring.encrypt('client-secret', secret), until);
  }

  async paste(
    { ctx, sessionId }: ConsoleRequest,
    clientId: string,
  ): Promise<{ paste: string; steps: SetupStep[]; secretShown: boolean }> {
    const { apps, store, keyring } = this.deps;
    const sealed =
      ctx.method === 'GET' ? await store.takeOnce<string>(keyOf(sessionId, clientId)) : undefined;
    const secret = sealed && keyring.decrypt<string>('client-secret', sealed);
    return {
      paste: apps.settingsToPaste(clientId, secret),
      steps: apps.setupSteps(clientId, secret),
      secretShown: secret !== undefined,
    };
  }
}

function keyOf(sessionId: string, clientId = ''): string {
  return `new-secret:${hashSecret(`${sessionId} ${clientId}`)}`;
}

export function appPages(deps: Deps): ConsolePage[] {
  const { apps } = deps;
  const secrets = new NewSecrets(deps);
  const kindIn = (ctx: Context) => kindNames.find((kind) => kind === queryValue(ctx, 'kind'));
  return [
    {
      path: '/apps',
      show: async ({ ctx }) => ({ view: 'apps', title: 'Apps', values: await apps.list(filtersIn(ctx)) }),
    },
    {
      path: '/new/app',
      form: true,
      show({ ctx }) {
        const kind = kindIn(ctx);
        if (kind === 'existing') return existingAppPage(ctx);
        return {
          view: kind ? 'app-form' : 'app-kinds',
          title: 'New app',
          values: { kind, client: { first_party: true }, apis: apps.apis() },
        };
      },
      async submit(visit) {
        const { ctx, caller } = visit;
        const settings =
          kindIn(ctx) === 'existing'
            ? existingAppForm(ctx)
            : { ...appForm(ctx), client_id: field(ctx, 'client_id').trim() || undefined };
        const made = await apps.create(kindIn(ctx) ?? 'web', settings, caller);
        await secrets.keep(visit, made.client_id, made.client_secret);
        return [pathOf('apps', made.client_id), 'created'];
      },
    },
    {
      path: '/apps/:id',
      async show(visit) {
        const client = apps.show(visit.id);
        return {
          view: 'app',
          title: client.client_name,
          values: {
            client,
            claims: claimsAsYaml(client),
            proxies: apps.proxyLines(visit.id),
            unknownGroups: await deps.appChecks.unknownGroups(visit.id),
            refused: await deps.appChecks.problems(visit.id),
            ...(await secrets.paste(visit, visit.id)),
          },
        };
      },
    },
    {
      path: '/apps/:id/edit',
      form: true,
      show: ({ id }) => ({
        view: 'app-form',
        title: 'Edit app',
        values: { client: apps.show(id), claims: claimsAsYaml(apps.show(id)), apis: apps.apis() },
      }),
      submit: ({ ctx, id, caller }) =>
        apps
          .update(id, appForm(ctx, apps.show(id)), caller, seenIn(ctx))
          .then(() => [pathOf('apps', id), 'saved']),
    },
    {
      path: '/apps/:id/rotate',
      form: true,
      show: ({ id }) => ({
        view: 'app-secret',
        title: 'Rotate the secret',
        values: { client: apps.show(id) },
      }),
      async submit(visit) {
        const { ctx, id, caller } = visit;
        const rotated = await apps.rotateSecret(id, field(ctx, 'overlap'), caller, seenIn(ctx));
        await secrets.keep(visit, id, rotated.client_secret);
        return [pathOf('apps', id), 'secret'];
      },
    },
    {
      path: '/apps/:id/delete',
      form: true,
      show: ({ id }) =>
        confirmation(
          `Delete ${apps.show(id).client_name}?`,
          'Its tokens are revoked immediately, and nobody can sign in to it. This cannot be undone.',
          'Delete',
          pathOf('apps', id),
        ),
      submit: ({ id, caller }) => apps.delete(id, caller).then(() => ['/apps', 'deleted']),
    },
  ];
}

export function apiPages(deps: Deps): ConsolePage[] {
  const { apps } = deps;
  const secrets = new NewSecrets(deps);
  const apiForm = (ctx: Context): RawSettings => ({
    scopes: wordsIn(ctx, 'scopes'),
    rbac: ticked(ctx, 'rbac'),
    api_keys: ticked(ctx, 'api_keys'),
    client_id: field(ctx, 'client_id').trim() || null,
  });
  return [
    { path: '/apis', show: () => ({ view: 'apis', title: 'APIs', values: { items: apps.apis() } }) },
    {
      path: '/new/api',
      form: true,
      show: () => ({ view: 'api-form', title: 'New API', values: { api: {} } }),
      async submit(visit) {
        const { ctx, caller } = visit;
        const api = await apps.createApi(
          { ...apiForm(ctx), audience: field(ctx, 'audience') },
          ticked(ctx, 'createClient'),
          caller,
        );
        await secrets.keep(visit, api.client_id, api.client_secret);
        return [pathOf('apis', api.audience), 'created'];
      },
    },
    {
      path: '/apis/:id',
      async show(visit) {
        const api = apps.api(visit.id);
        return {
          view: 'api',
          title: api.audience,
          values: {
            api,
            roles: deps.settings.roles,
            ...(api.client_id && (await secrets.paste(visit, api.client_id))),
          },
        };
      },
    },
    {
      path: '/apis/:id/edit',
      form: true,
      show: ({ id }) => ({ view: 'api-form', title: 'Edit API', values: { api: apps.api(id) } }),
      submit: ({ ctx, id, caller }) =>
        apps.updateApi(id, apiForm(ctx), caller).then(() => [pathOf('apis', id), 'saved']),
    },
    {
      path: '/apis/:id/delete',
      form: true,
      show: ({ id }) =>
        confirmation(
          `Delete ${apps.api(id).audience}?`,
          'Gateways can no longer validate its tokens. Its client stays until you delete that too.',
          'Delete',
          pathOf('apis', id),
        ),
      submit: ({ id, caller }) => apps.deleteApi(id, caller).then(() => ['/apis', 'deleted']),
    },
  ];
}
