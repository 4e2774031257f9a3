// Which form control a setting gets. It is read from the schema alone, so a new setting needs no code here.
import type { SettingNode } from '../../../config/settings-tree.ts';

export type Control =
  | 'text'
  | 'secret'
  | 'flag'
  | 'select'
  /** A list of choices. */
  | 'ticks'
  /** A list of texts, one on each line. */
  | 'lines'
  | 'json'
  /** Only the settings file can set it. */
  | 'file'
  | 'group'
  /** A group that can be left out. */
  | 'optional'
  /** A list of groups, or of entries that each have a name. */
  | 'entries'
  /** A setting that has several forms. */
  | 'either';

export interface Choice {
  value: string;
  label: string;
  hint?: string;
}

export const YES_OR_NO: Choice[] = [
  { value: 'false', label: 'No' },
  { value: 'true', label: 'Yes' },
];

export function isFlag({ kind }: SettingNode): boolean {
  return kind === 'true or false';
}

export function controlOf(node: SettingNode, required: boolean): Control {
  const alwaysThere = required || node.default !== undefined;
  if (node.fileOnly === true) return 'file';
  if (node.anyOf) return 'either';
  if (node.secret) return 'secret';
  if (isFlag(node) && alwaysThere) return 'flag';
  if (node.type === 'string') return choicesOf(node).length > 0 ? 'select' : 'text';
  if (node.items?.type === 'string' && !node.items.secret)
    return choicesOf(node.items).length > 0 ? 'ticks' : 'lines';
  if (node.items || node.additionalProperties) return 'entries';
  if (node.properties) return alwaysThere ? 'group' : 'optional';
  return 'json';
}

/** `oneOf` gives its choices as the kind, each between backticks. */
export function choicesOf(node: SettingNode): Choice[] {
  if (isFlag(node)) return YES_OR_NO;
  if (!node.kind || !/^`[^`]+`(, `[^`]+`)*$/.test(node.kind)) return [];
  return node.kind
    .slice(1, -1)
    .split('`, `')
    .map((value) => ({ value, label: value }));
}

/** What each entry of a list, or each named entry, is. */
export function entryNodeOf({ items, additionalProperties }: SettingNode): SettingNode {
  return items ?? (additionalProperties || {});
}
