import { isDeepStrictEqual } from 'node:util';
import { choicesOf, controlOf, isFlag, YES_OR_NO, type Choice, type Control } from './controls.ts';
import { alternativesOf, entryOf, membersOf, type SettingPlace } from './inputs.ts';
import { inWords, labelFor, singular } from './labels.ts';

/** One setting, as `parts/admin/settings/field.ejs` shows it. */
export interface Field extends SettingPlace {
  control: Control;
  label: string;
  description?: string;
  /** The default, in words. */
  byDefault?: string;
  /** What its input holds. Ticks and entries have several. */
  texts: string[];
  choices: (Choice & { field?: Field })[];
  /** A group's members, or the entries. */
  children: Field[];
  /** Of entries: what one of them is called. */
  entryLabel?: string;
  /** Of a named entry. */
  entryName?: string;
  /** `typed` is encrypted: a secret that was entered and is not saved yet. */
  secret?: { isSet: boolean; typed: string; remove: boolean };
}

export function fieldAt(place: SettingPlace, label: string, inputs: URLSearchParams): Field {
  const { node, name, required } = place;
  const control = controlOf(node, required);
  const texts = control === 'secret' ? [] : inputs.getAll(name);
  const hasDefault =
    node.default !== undefined &&
    !['group', 'entries'].includes(control) &&
    !isDeepStrictEqual(node.default, []);
  const field: Field = {
    ...place,
    control,
    label,
    description: node.description,
    byDefault: hasDefault ? inWords(node.default) : undefined,
    texts,
    choices: [],
    children: [],
  };
  const unset = required || node.default !== undefined ? [] : [{ value: '', label: 'Not set' }];
  switch (control) {
    case 'select': {
      const choose = required && !texts[0] ? [{ value: '', label: 'Choose…' }] : unset;
      return { ...field, choices: withGiven([...choose, ...choicesOf(node)], texts) };
    }
    case 'ticks':
      return { ...field, choices: inOrderOf(texts, withGiven(choicesOf(node.items ?? {}), texts)) };
    case 'secret': {
      const [isSet, remove] = [inputs.has(`${name}:set`), inputs.has(`${name}:remove`)];
      return { ...field, secret: { isSet, remove, typed: inputs.get(`${name}:typed`) ?? '' } };
    }
    case 'group':
    case 'optional': {
      const holder = String(place.path.at(-1));
      return {
        ...field,
        children: membersOf(place).map((one) => fieldAt(one, labelFor(one.key, holder), inputs)),
      };
    }
    case 'entries':
      return withEntries(field, inputs);
    case 'either':
      return {
        ...field,
        choices: [
          ...unset,
          ...alternativesOf(place).flatMap((one, index) => choicesFor(one, index, label, inputs)),
        ],
      };
    default:
      return field;
  }
}

/** Every field that counts, which the members of a group that is off do not. */
export function* fieldsIn(field: Field): Generator<Field> {
  yield field;
  if (field.control === 'optional' && field.texts.length === 0) return;
  const chosen = field.choices.find(({ value }) => value === field.texts[0])?.field;
  for (const inner of chosen ? [chosen] : field.children) yield* fieldsIn(inner);
}

function withEntries(field: Field, inputs: URLSearchParams): Field {
  const ids = [...new Set(field.texts)].filter((id) => /^\d{1,6}$/.test(id));
  const entryLabel = singular(field.label);
  const children = ids.map((id, index) => {
    const entryName = field.node.items ? undefined : (inputs.get(`${field.name}[${id}]:name`) ?? '').trim();
    const entry = fieldAt(entryOf(field, id, entryName ?? index), `${entryLabel} ${index + 1}`, inputs);
    return { ...entry, entryName };
  });
  return { ...field, texts: ids, children, entryLabel };
}

function choicesFor(
  form: SettingPlace,
  index: number,
  label: string,
  inputs: URLSearchParams,
): Field['choices'] {
  if (isFlag(form.node)) return YES_OR_NO;
  const members = Object.keys(form.node.properties ?? {}).map((key) => key.replaceAll('_', ' '));
  const name = members.length > 0 ? `By ${members.join(' or ')}` : form.node.items ? 'A list' : 'One value';
  return [{ value: `form-${index}`, label: name, field: fieldAt(form, label, inputs) }];
}

/** A value may be spelled in a way that the schema reads and the list does not have, such as in capitals. */
function withGiven(choices: Choice[], texts: string[]): Choice[] {
  const others = texts.filter((text) => text && !choices.some(({ value }) => value === text));
  return [...choices, ...[...new Set(others)].map((value) => ({ value, label: value }))];
}

/** A browser sends ticks in the order that they are shown, and a list's order may matter. */
function inOrderOf(texts: string[], choices: Choice[]): Choice[] {
  const ticked = [...new Set(texts)].flatMap((text) => choices.filter(({ value }) => value === text));
  return choices.map((choice) => (texts.includes(choice.value) ? (ticked.shift() ?? choice) : choice));
}
