import type { Command } from 'commander';
import { stringify } from 'yaml';
import type { SectionView } from '../admin/settings-sections.ts';
import { nameOfPath, valueAt, type Path } from '../config/settings-tree.ts';
import { StartError } from '../kernel/start-error.ts';
import { administer, operator, printTable, say, type Output } from './operate.ts';
import { readGivenValue, readSettingName, withValueAt } from './settings-input.ts';

const NAME = ['<name>', 'a section such as tokens, or one setting such as tokens.access'] as const;
const IN_FORCE = 'Running servers use it within a second.';

interface SetOptions extends Output {
  file?: string;
  force?: true;
}

export function settingsCommands(program: Command): void {
  const group = program.command('settings').description('read and change settings, with no restart');
  const command = (name: string, description: string): Command =>
    group.command(name).description(description).option('--json', 'print JSON');

  command('list', 'show where each section comes from').action(({ json }: Output) =>
    administer(async ({ settingsSections }) => {
      const items = await settingsSections.list();
      if (json) return console.log(JSON.stringify({ items }));
      printTable(
        ['SECTION', 'SOURCE', 'CHANGED', 'NOTE'],
        items.map((one) => [one.section, one.source, one.updatedAt ?? '', notesOn(one).join(' ')]),
      );
    }),
  );

  command('get', 'print a section or one setting as YAML, without secrets')
    .argument(...NAME)
    .action((name: string, output: Output) =>
      administer(async ({ settingsSections }) => {
        const { section, path } = readSettingName(name);
        const view = await settingsSections.get(section);
        const value = valueAt(view.value, path);
        if (value === undefined) throw new StartError(whyMissing(view, path));
        const secrets = view.secrets.map((secret) => `${secret} is set, and is never shown.`);
        const comments = path.length > 0 ? [] : [`Source: ${view.source}`, ...secrets, ...notesOn(view)];
        const lines = [...comments.map((line) => `# ${line}`), stringify(value, { lineWidth: 0 }).trimEnd()];
        say(output, { ...view, value }, lines.join('\n'));
      }),
    );

  command('set', 'replace a section, or change one setting in it')
    .argument(...NAME)
    .argument('[value]', 'text, YAML or JSON; null removes the setting')
    .option('--file <file>', 'read the value from a file, or with - from standard input; use it for secrets')
    .option('--force', 'save even if no admin could sign in afterwards')
    .action(async (name: string, typed: string | undefined, options: SetOptions, self: Command) => {
      if ((typed === undefined) === (options.file === undefined))
        self.error('error: give either a value or --file');
      const given = await readGivenValue(name, typed, options.file);
      await administer(async ({ settingsSections }) => {
        const { section, path } = readSettingName(name);
        const { value, version } = await settingsSections.asSaved(section);
        const whole = withValueAt(value, path, given);
        const view = await settingsSections.put(section, whole, operator(), version, options);
        say(options, view, `Saved ${name}. ${IN_FORCE}`);
      });
    });

  command('reset', 'put a section back to its default, for example when no admin can sign in')
    .argument('<section>', 'such as sign_in')
    .action((section: string, output: Output) =>
      administer(async ({ settingsSections }) => {
        const view = await settingsSections.reset(section, operator(), undefined, { force: true });
        const text =
          view.source === 'file'
            ? `Removed the stored ${section}. The settings file still has its own.`
            : `${section} is back to its default. ${IN_FORCE}`;
        say(output, view, text);
      }),
    );

  command('export', 'print the stored sections as a settings file, with secrets as ${NAME}').action(
    (output: Output) =>
      administer(async ({ settingsSections }) => {
        const exported = await settingsSections.export();
        process.stdout.write(output.json ? `${JSON.stringify(exported)}\n` : exported.yaml);
      }),
  );
}

function notesOn({ problems, hidesStored }: SectionView): string[] {
  return hidesStored ? ['The settings file hides a stored value.'] : problems;
}

function whyMissing({ section, secrets }: SectionView, path: Path): string {
  const name = nameOfPath([section, ...path]);
  return secrets.includes(name)
    ? `${name} is a secret, and is never shown.`
    : `${name} has no value. To see what ${section} has, run: gatehouse settings get ${section}`;
}
