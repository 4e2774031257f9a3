import type { Uses } from '../../config/base.ts';
import { nodeOf, type SettingNode } from '../../config/settings-tree.ts';
import type { UpstreamSettings } from '../../config/upstream-schema.ts';
import { queryValue } from '../../http/context.ts';
import type { Page } from '../../http/pages.ts';
import { Refusal } from '../../kernel/refusal.ts';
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

interface Deps extends EditorDeps, Uses<'store' | 'clock' | 'issuer'> {
  settingsTests: SettingsTests;
}

type ProviderType = UpstreamSettings['type'];

const NAMES: Record<ProviderType, string> = {
  google: 'Google',
  microsoft: 'Microsoft',
  github: 'GitHub',
  oidc: 'OpenID Connect',
};

const ONLY_FOR: Partial<Record<string, ProviderType>> = { domain: 'google', tenant: 'microsoft' };

export function socialLoginPages(deps: Deps): ConsolePage[] {
  const { settingsSections, settingsTests } = deps;
  const outcomes = new ShownOnce<TestOutcome>(deps, 'provider check');
  const read = (visit: ConsoleRequest): Promise<SectionView> => readSectionAs(visit, deps, 'upstreams');
  const redirectUri = (id: string): string => `${deps.issuer}/upstreams/${id}/callback`;

  async function open(visit: ConsoleRequest): Promise<{ editor: SectionEditor; page: () => Page }> {
    const view = await read(visit);
    refuseIfInFile(view);
    const all = entriesIn<UpstreamSettings>(view);
    const known = visit.id ? providerIn(view, visit.id) : undefined;
    const type = typeNamed(known?.type ?? queryValue(visit.ctx, 'type'));
    const editor = new SectionEditor(deps, visit, view, {
      index: known ? all.indexOf(known) : all.length,
      node: nodeFor(type),
      label: 'Provider',
      initial: { type, id: freeId(type === 'oidc' ? 'sso' : type, all) },
    });
    const page = (): Page => ({
      view: 'social-login-form',
      title: known
        ? `Edit ${nameOf(known)}`
        : `Add ${type === 'oidc' ? 'an OpenID Connect provider' : NAMES[type]}`,
      values: {
        editor: editor.values,
        type,
        isNew: !known,
        redirectUri: redirectUri(editor.inputs.get('upstreams.id')?.trim() ?? ''),
      },
    });
    return { editor, page };
  }

  const form: Omit<ConsolePage, 'path'> = {
    form: true,
    show: async (visit) => (await open(visit)).page(),
    async submit(visit) {
      const { editor, page } = await open(visit);
      return orShowAgain([editor], () => editor.save().then(() => ['/social-login', 'applied']), page);
    },
  };

  return [
    {
      path: '/social-login',
      async show(visit) {
        const view = await read(visit);
        const providers = entriesIn<UpstreamSettings>(view).map((one) => ({
          ...one,
          name: nameOf(one),
          kind: NAMES[typeNamed(one.type)],
          redirectUri: redirectUri(one.id),
        }));
        const values = { editor: view, providers, outcome: await outcomes.take(visit) };
        return { view: 'social-login', title: 'Social login', values };
      },
    },
    { path: '/social-login/new', ...form },
    { path: '/social-login/:id/edit', ...form },
    {
      path: '/social-login/:id/check',
      async submit(visit) {
        await outcomes.keep(visit, await settingsTests.upstream(visit.id, visit.caller));
        return ['/social-login'];
      },
    },
    {
      path: '/social-login/:id/remove',
      form: true,
      async show(visit) {
        const view = await read(visit);
        refuseIfInFile(view);
        return confirmation(
          `Remove ${nameOf(providerIn(view, visit.id))}?`,
          'Its button leaves the sign-in page, and its client secret is deleted. Users who have no other sign-in method cannot sign in until you add it again. Their accounts and links are kept.',
          'Remove',
          '/social-login',
        );
      },
      async submit(visit) {
        const view = await read(visit);
        const removed = providerIn(view, visit.id);
        const others = entriesIn<UpstreamSettings>(view).filter((one) => one !== removed);
        await settingsSections.put('upstreams', others, visit.caller, view.version);
        return ['/social-login', 'removed'];
      },
    },
  ];
}

function providerIn(view: SectionView, id: string): UpstreamSettings {
  const found = entriesIn<UpstreamSettings>(view).find((one) => one.id === id);
  if (!found) throw new Refusal('NOT_FOUND', { reason: 'upstreamId' });
  return found;
}

function typeNamed(text: string): ProviderType {
  return (Object.keys(NAMES) as ProviderType[]).find((type) => type === text.trim().toLowerCase()) ?? 'oidc';
}

function nameOf({ id, type, label }: UpstreamSettings): string {
  return label ?? (typeNamed(type) === 'oidc' ? id : NAMES[typeNamed(type)]);
}

function freeId(wanted: string, all: UpstreamSettings[]): string {
  let id = wanted;
  for (let count = 2; all.some((one) => one.id === id); count++) id = `${wanted}-${count}`;
  return id;
}

/** The schema of one provider, without the keys that are for other presets. */
function nodeFor(type: ProviderType): SettingNode {
  const { items: node = {} } = nodeOf('upstreams');
  const own = Object.entries(node.properties ?? {}).filter(([key]) => (ONLY_FOR[key] ?? type) === type);
  const required = [...(node.required ?? []), type === 'oidc' ? 'issuer' : 'client_secret'];
  return { ...node, required, properties: Object.fromEntries(own) };
}
