import { randomBytes } from 'node:crypto';
import type { Uses } from '../../config/base.ts';
import { nodeOf, type SettingNode } from '../../config/settings-tree.ts';
import { field } from '../../http/context.ts';
import type { Page } from '../../http/pages.ts';
import { eventTypes } from '../../kernel/event-types.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { refuseProblems } from '../../kernel/validation.ts';
import { endpointsIn, type WebhookEndpoint } from '../../services/webhooks/delivery.ts';
import type { SectionView } from '../settings-sections.ts';
import type { SettingsTests, TestOutcome } from '../settings-tests.ts';
import { confirmation, type ConsolePage, type ConsoleRequest } from './page.ts';
import {
  entriesIn,
  orShowAgain,
  readSectionAs,
  refuseIfInFile,
  SectionEditor,
  type EditorDeps,
} from './section-editor.ts';
import { ShownOnce } from './shown-once.ts';

interface Deps extends EditorDeps, Uses<'store' | 'clock'> {
  settingsTests: SettingsTests;
}

type Entry = Omit<WebhookEndpoint, 'id'>;

/** What the page of endpoints shows once, after a change or a test. */
export type WebhookNews = { secret: string; url: string } | { outcome: TestOutcome };

export function webhookNews(deps: Deps): ShownOnce<WebhookNews> {
  return new ShownOnce(deps, 'webhooks');
}

const groups = Map.groupBy(eventTypes, (type) => type.replace(/\..*/, '.*'));

export function webhookEndpointPages(deps: Deps): ConsolePage[] {
  const { settingsSections, settingsTests } = deps;
  const news = webhookNews(deps);

  async function find(
    visit: ConsoleRequest,
  ): Promise<{ view: SectionView; index: number; known?: WebhookEndpoint }> {
    const view = await readSectionAs(visit, deps, 'webhooks');
    refuseIfInFile(view);
    const webhooks = entriesIn<Entry>(view).map((entry) => ({ ...entry, url: entry.url.trim() }));
    const all = endpointsIn({ webhooks });
    const index = visit.id ? all.findIndex(({ id }) => id === visit.id) : all.length;
    if (index === -1) throw new Refusal('NOT_FOUND', { reason: 'endpoint' });
    return { view, index, known: all[index] };
  }

  async function open(
    visit: ConsoleRequest,
  ): Promise<{ editor: SectionEditor; page: () => Page; url?: string }> {
    const { view, index, known } = await find(visit);
    const editor = new SectionEditor(deps, visit, view, { index, node: entryNode(), label: 'Endpoint' });
    const page = (): Page => ({
      view: 'webhook-form',
      title: known ? `Edit ${known.name}` : 'Add an endpoint',
      values: { editor: editor.values, id: known?.id, groups: [...groups] },
    });
    return { editor, page, url: known?.url };
  }

  const form: Omit<ConsolePage, 'path'> = {
    form: true,
    show: async (visit) => (await open(visit)).page(),
    async submit(visit) {
      const { editor, page, url } = await open(visit);
      const save = async (): Promise<[string, 'applied']> => {
        const entry = editor.form.value() as Partial<Entry>;
        refuseProblems({ 'webhooks.events': entry.events?.length === 0 ? { id: 'noEvent' } : undefined });
        // A secret never follows its endpoint to another URL.
        const secret = entry.secret || (url && entry.url === url) ? undefined : newSigningSecret();
        await editor.save({ ...entry, ...(secret && { secret }) });
        if (secret) await news.keep(visit, { secret, url: entry.url ?? '' });
        return ['/webhooks', 'applied'];
      };
      return orShowAgain([editor], save, page);
    },
  };

  return [
    { path: '/webhooks/new', ...form },
    { path: '/webhooks/:id/edit', ...form },
    {
      path: '/webhooks/:id/test',
      async submit(visit) {
        await news.keep(visit, { outcome: await settingsTests.webhook(visit.id, visit.caller) });
        return ['/webhooks'];
      },
    },
    {
      path: '/webhooks/:id/rotate',
      form: true,
      async show(visit) {
        const { view, known } = await find(visit);
        const values = { version: view.version, id: visit.id };
        return { view: 'webhook-secret', title: `Rotate the secret of ${known?.name}?`, values };
      },
      async submit(visit) {
        const { view, index, known } = await find(visit);
        // From the table, since this process may not have heard of the last change.
        const { webhooks } = await settingsSections.preview('webhooks', view.value);
        const [secret, entries] = [newSigningSecret(), entriesIn(view)];
        const rotated = entries.with(index, {
          ...entries[index],
          secret,
          previous_secret: webhooks[index]?.secret,
        });
        await settingsSections.put('webhooks', rotated, visit.caller, field(visit.ctx, 'version'));
        await news.keep(visit, { secret, url: known?.url ?? '' });
        return ['/webhooks', 'secret'];
      },
    },
    {
      path: '/webhooks/:id/remove',
      form: true,
      show: async (visit) =>
        confirmation(
          `Remove ${(await find(visit)).known?.name}?`,
          'It gets no more events, and its secret is deleted. Deliveries that are waiting for it are not sent.',
          'Remove',
          '/webhooks',
        ),
      async submit(visit) {
        const { view, index } = await find(visit);
        await settingsSections.put(
          'webhooks',
          entriesIn(view).toSpliced(index, 1),
          visit.caller,
          view.version,
        );
        return ['/webhooks', 'removed'];
      },
    },
  ];
}

/** As Standard Webhooks writes one. */
function newSigningSecret(): string {
  return `whsec_${randomBytes(32).toString('base64')}`;
}

/** The schema of one endpoint, with its events as choices to tick. */
function entryNode(): SettingNode {
  const { items: node = {} } = nodeOf('webhooks');
  const kind = ['*', ...[...groups].flat(2)].map((pattern) => `\`${pattern}\``).join(', ');
  const events = { ...node.properties?.events, items: { type: 'string', kind } };
  return { ...node, properties: { ...node.properties, events } };
}
