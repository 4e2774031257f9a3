import type { Uses } from '../../config/base.ts';
import { sectionChanges } from '../../config/settings-changes.ts';
import { field } from '../../http/context.ts';
import type { Page } from '../../http/pages.ts';
import type { SettingsTests, TestOutcome } from '../settings-tests.ts';
import type { ConsolePage, ConsoleRequest } from './page.ts';
import {
  orShowAgain,
  readSectionAs,
  refuseIfInFile,
  SectionEditor,
  type EditorDeps,
} from './section-editor.ts';
import { placeInList, textsOf } from './section-texts.ts';
import { ShownOnce } from './shown-once.ts';

interface Deps extends EditorDeps, Uses<'store' | 'clock'> {
  settingsTests: SettingsTests;
}

/** A page for every section, made from its schema. */
export function settingsPages(deps: Deps): ConsolePage[] {
  const { settingsSections, settingsTests } = deps;
  const outcomes = new ShownOnce<TestOutcome>(deps, 'test message');
  const open = async (visit: ConsoleRequest, section = visit.id): Promise<SectionEditor> =>
    new SectionEditor(deps, visit, await readSectionAs(visit, deps, section));

  async function sectionPage(visit: ConsoleRequest, editor: SectionEditor, focus?: string): Promise<Page> {
    const { section } = editor.view;
    const channels = settingsTests.channels.filter(
      (name) => section === (name === 'email' ? 'mail' : 'phone'),
    );
    const outcome = channels.length > 0 ? await outcomes.take(visit) : undefined;
    const texts = textsOf(section);
    return {
      view: 'section',
      title: texts.title,
      values: { ...texts, editor: editor.values, focus, channels, outcome },
    };
  }

  return [
    {
      path: '/settings',
      async show({ mayChange }) {
        const sections = (await settingsSections.list({ viewer: !mayChange }))
          .sort((one, other) => placeInList(one.section) - placeInList(other.section))
          .map((view) => ({ ...view, ...textsOf(view.section) }));
        return { view: 'settings', title: 'Settings', values: { sections } };
      },
    },
    {
      path: '/settings/:id',
      show: async (visit) => sectionPage(visit, await open(visit)),
      async submit(visit) {
        const editor = await open(visit);
        const focus = editor.form.editEntries();
        if (focus || field(visit.ctx, 'add') || field(visit.ctx, 'remove'))
          return sectionPage(visit, editor, focus);
        const path = `/settings/${editor.view.section}`;
        const save = async (): Promise<[string, 'applied'?]> => {
          const value = editor.form.value();
          // Turning a whole section off breaks as much as a reset does, so it is confirmed as one.
          if (value === undefined && editor.view.source === 'stored') return [`${path}/reset`];
          await editor.save(value);
          return [path, 'applied'];
        };
        return orShowAgain([editor], save, () => sectionPage(visit, editor));
      },
    },
    {
      path: '/settings/:id/reset',
      form: true,
      async show(visit) {
        const view = await readSectionAs(visit, deps, visit.id);
        refuseIfInFile(view);
        const { section, value, version, secrets } = view;
        const { title, reset } = textsOf(section);
        const changes = [
          ...sectionChanges(section, value ?? undefined, undefined).changes,
          ...secrets.map((name) => `${name}: removed`),
        ];
        return {
          view: 'section-reset',
          title: `Reset “${title}” to its default?`,
          values: { section, version, reset, changes },
        };
      },
      async submit({ ctx, id, caller }) {
        const { section } = await settingsSections.reset(id, caller, field(ctx, 'version'));
        return [`/settings/${section}`, 'reset'];
      },
    },
    {
      path: '/test-message',
      async submit(visit) {
        const { ctx, caller } = visit;
        const channel = field(ctx, 'channel') || 'email';
        const section = channel === 'email' ? 'mail' : 'phone';
        const send = async (): Promise<[string]> => {
          await outcomes.keep(visit, await settingsTests.message(field(ctx, 'to'), channel, caller));
          return [`/settings/${section}`];
        };
        return orShowAgain([], send, async () => sectionPage(visit, await open(visit, section)));
      },
    },
  ];
}
