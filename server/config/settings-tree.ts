// A section's schema as data, and ways to walk a value beside it. Values here are as the file would write them.
import { z } from 'zod';
import type { SectionName } from './live-settings.ts';
import { settingsSchema } from './settings-schema.ts';
import type { SettingMarks } from './values.ts';

export type Path = PropertyKey[];

/** JSON Schema, with what the settings' schemas say in `.meta()`. */
export interface SettingNode extends SettingMarks {
  kind?: string;
  type?: string;
  description?: string;
  default?: unknown;
  required?: string[];
  properties?: Record<string, SettingNode>;
  additionalProperties?: SettingNode | false;
  items?: SettingNode;
  anyOf?: SettingNode[];
}

let root: SettingNode | undefined;

export function nodeOf(section: SectionName): SettingNode {
  root ??= z.toJSONSchema(settingsSchema, { io: 'input' }) as SettingNode;
  return root.properties?.[section] ?? {};
}

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Such as `webhooks[0].url`. */
export function nameOfPath(path: Path): string {
  return path
    .map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`))
    .join('')
    .slice(1);
}

export function valueAt(value: unknown, path: Path): unknown {
  return path.reduce<unknown>(
    (holder, step) =>
      typeof holder === 'object' && holder !== null && Object.hasOwn(holder, step)
        ? (holder as Record<PropertyKey, unknown>)[step]
        : undefined,
    value,
  );
}

/** Of a setting that can be written in several forms, the one that `value` has. */
export function formOf(node: SettingNode, value: unknown): SettingNode {
  const type = Array.isArray(value) ? 'array' : isMapping(value) ? 'object' : 'string';
  return node.anyOf?.find((form) => form.type === type) ?? node;
}

export function childOf({ properties, additionalProperties }: SettingNode, key: string): SettingNode {
  return (valueAt(properties, [key]) as SettingNode | undefined) ?? (additionalProperties || {});
}

export function nodeAt(root: SettingNode, path: Path): SettingNode {
  return path.reduce<SettingNode>((node, step) => {
    const form = formOf(node, typeof step === 'number' ? [] : {});
    return form.items ?? childOf(form, String(step));
  }, root);
}

/** A copy in which `change` has replaced each single value. One for which it gives undefined is left out. */
export function mapValues(
  node: SettingNode,
  value: unknown,
  change: (value: unknown, node: SettingNode, path: Path) => unknown,
  path: Path = [],
): unknown {
  const form = formOf(node, value);
  const { items } = form;
  if (items && Array.isArray(value))
    return value.map((item, index) => mapValues(items, item, change, [...path, index]));
  if (form.type !== 'object' || !isMapping(value))
    return value === undefined ? value : change(value, form, path);
  const members = Object.entries(value).map(
    ([key, member]) => [key, mapValues(childOf(form, key), member, change, [...path, key])] as const,
  );
  return Object.fromEntries(members.filter(([, member]) => member !== undefined));
}

export interface Leaf {
  value: unknown;
  node: SettingNode;
  path: Path;
}

/** Each single value of a section, with a path that begins with the section's name. */
export function leavesOf(section: SectionName, whole: unknown): Leaf[] {
  const leaves: Leaf[] = [];
  mapValues(nodeOf(section), whole, (value, node, path) => leaves.push({ value, node, path }), [section]);
  return leaves;
}

export function withDefaults(node: SettingNode, given: unknown): unknown {
  const value = given ?? node.default;
  const form = formOf(node, value);
  const { items } = form;
  if (items && Array.isArray(value)) return value.map((item) => withDefaults(items, item));
  if (form.type !== 'object' || !isMapping(value)) return value;
  const keys = new Set([...Object.keys(form.properties ?? {}), ...Object.keys(value)]);
  const members = [...keys].map(
    (key) => [key, withDefaults(childOf(form, key), valueAt(value, [key]))] as const,
  );
  return Object.fromEntries(members.filter(([, member]) => member !== undefined));
}

/** The schemas read text. JSON and YAML have booleans and numbers of their own. */
export function withJsonTypes(node: SettingNode, whole: unknown): unknown {
  return mapValues(node, whole, (value, { kind }) => {
    if (typeof value !== 'string') return value;
    if (kind === 'number' && /^\s*\d+\s*$/.test(value)) return Number(value);
    if (!kind?.startsWith('true or false')) return value;
    if (/^\s*(true|yes|on)\s*$/i.test(value)) return true;
    return /^\s*(false|no|off)\s*$/i.test(value) ? false : value;
  });
}
