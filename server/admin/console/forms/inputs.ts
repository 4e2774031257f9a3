// A form's state is the inputs that it would send. A saved value is first written as such inputs, so that a form is
// built in one way, whether it is new, was refused, or has just gained an entry.
import {
  formOf,
  isMapping,
  nameOfPath,
  valueAt,
  type Path,
  type SettingNode,
} from '../../../config/settings-tree.ts';
import { controlOf, entryNodeOf, isFlag } from './controls.ts';

/** A setting, and where it is. */
export interface SettingPlace {
  node: SettingNode;
  /** Its input's name. An entry keeps its number in this while others come and go. */
  name: string;
  /** Its place in the settings, by which a problem names it. */
  path: Path;
  required: boolean;
}

export function membersOf({ node, name, path }: SettingPlace): (SettingPlace & { key: string })[] {
  return Object.entries(node.properties ?? {}).map(([key, member]) => ({
    key,
    node: member,
    name: `${name}.${key}`,
    path: [...path, key],
    required: node.required?.includes(key) ?? false,
  }));
}

export function entryOf(
  { node, name, path }: SettingPlace,
  id: string | number,
  step: PropertyKey,
): SettingPlace {
  return { node: entryNodeOf(node), name: `${name}[${id}]`, path: [...path, step], required: true };
}

export function alternativesOf(place: SettingPlace): SettingPlace[] {
  return (place.node.anyOf ?? []).map((node, index) => ({
    node,
    name: `${place.name}:${index}`,
    path: place.path,
    required: true,
  }));
}

/** `secrets` names those that are set, since `given` holds none. */
export function writeInputs(
  inputs: URLSearchParams,
  place: SettingPlace,
  given: unknown,
  secrets: string[] = [],
): void {
  const { node, name, path, required } = place;
  const value = given ?? node.default;
  const write = (inner: SettingPlace, part: unknown): void => writeInputs(inputs, inner, part, secrets);
  const text = (one: unknown): string => String(one);
  const control = controlOf(node, required);
  if (control === 'secret') {
    if (secrets.includes(nameOfPath(path))) inputs.set(`${name}:set`, 'yes');
  } else if (control === 'group' || control === 'optional') {
    if (control === 'optional' && isMapping(value)) inputs.set(name, 'true');
    for (const member of membersOf(place)) write(member, valueAt(value, [member.key]));
  } else if (control === 'either') {
    const form = formOf(node, value);
    const index = node.anyOf?.indexOf(form);
    if (value !== undefined) inputs.set(name, isFlag(form) ? text(value) : `form-${index}`);
    for (const other of alternativesOf(place).filter((one) => !isFlag(one.node)))
      write(other, other.node === form ? value : undefined);
  } else if (value === undefined) {
    return;
  } else if (control === 'entries') {
    for (const [id, [key, entry]] of Object.entries(value as object).entries()) {
      const inner = entryOf(place, id, node.items ? id : key);
      inputs.append(name, String(id));
      if (!node.items) inputs.set(`${inner.name}:name`, key);
      write(inner, entry);
    }
  } else if (control === 'ticks') {
    for (const item of [value].flat()) inputs.append(name, text(item));
  } else if (control === 'json') {
    inputs.set(name, JSON.stringify(value, null, 2));
  } else {
    inputs.set(name, [value].flat().map(text).join('\n'));
  }
}
