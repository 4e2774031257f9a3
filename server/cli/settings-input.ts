import { text as readAll } from 'node:stream/consumers';
import { isSectionName } from '../config/live-settings.ts';
import { isMapping, nodeAt, nodeOf, type Path } from '../config/settings-tree.ts';
import { readTextFile } from '../config/text-file.ts';
import { readYamlValue } from '../config/yaml-source.ts';
import { StartError } from '../kernel/start-error.ts';

/** `webhooks[0].events` is the section `webhooks`, and a path within it. */
export function readSettingName(name: string): { section: string; path: Path } {
  const [section = '', ...steps] = name.replace(/\[(\d+)\]/g, '.$1').split('.');
  return { section, path: steps.map((step) => (/^\d+$/.test(step) ? Number(step) : step)) };
}

/** A setting that holds one piece of text takes it as typed, so `#3b5bdb` is no comment. Anything else is YAML or JSON. */
export async function readGivenValue(
  name: string,
  typed: string | undefined,
  file?: string,
): Promise<unknown> {
  const text = typed ?? (file === '-' ? await readAll(process.stdin) : readTextFile(file ?? '', '--file'));
  const { section, path } = readSettingName(name);
  const isText = isSectionName(section) && nodeAt(nodeOf(section), path).type === 'string';
  return isText && text.trim() !== 'null' ? text.trim() : readYamlValue(text, file ?? 'The value');
}

/** A copy of `whole` in which `value` stands at the path. Null takes an entry out of a list. */
export function withValueAt(whole: unknown, [step, ...rest]: Path, value: unknown): unknown {
  if (step === undefined) return value;
  if (typeof step !== 'number') {
    const holder = isMapping(whole) ? whole : {};
    return { ...holder, [step]: withValueAt(holder[String(step)], rest, value) };
  }
  const entries = Array.isArray(whole) ? (whole as unknown[]) : [];
  if (step > entries.length)
    throw new StartError(
      `That list has no entry [${step}]. To add one at its end, give [${entries.length}].`,
    );
  const entry = withValueAt(entries[step], rest, value);
  return entries.toSpliced(step, 1, ...(entry === null ? [] : [entry]));
}
