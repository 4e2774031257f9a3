import { nameOfPath } from '../../../config/settings-tree.ts';
import type { Keyring } from '../../../kernel/keyring.ts';
import { Refusal, type FieldProblem } from '../../../kernel/refusal.ts';
import { fieldAt, fieldsIn, type Field } from './fields.ts';
import { entryOf, writeInputs, type SettingPlace } from './inputs.ts';
import { linesTyped, readField } from './read-field.ts';

/** The form of one setting and all that it holds. It changes `inputs`, which are its only state. */
export class SettingForm {
  constructor(
    private readonly place: SettingPlace,
    private readonly label: string,
    private readonly inputs: URLSearchParams,
    private readonly keyring: Keyring,
  ) {
    // A secret that is typed must outlast a refusal, and must not come back in the page.
    for (const { name } of this.#all().filter(({ secret }) => secret)) {
      const typedSecret = inputs.get(name)?.trim();
      inputs.delete(name);
      if (!typedSecret) continue;
      inputs.set(`${name}:typed`, keyring.encrypt('settings', { typedSecret }));
      // The new one replaces the old, which is all that removing it would do.
      inputs.delete(`${name}:remove`);
    }
  }

  get field(): Field {
    return fieldAt(this.place, this.label, this.inputs);
  }

  /** Shows a saved value. `secrets` names those that are set. */
  fill(value: unknown, secrets: string[]): this {
    writeInputs(this.inputs, this.place, value, secrets);
    return this;
  }

  /** Does what an Add or Remove button asks for, and gives the name of the field to look at next. */
  editEntries(): string | undefined {
    const [add, remove] = [this.inputs.get('add'), this.inputs.get('remove')];
    for (const list of this.#all().filter(({ control }) => control === 'entries')) {
      const removed = list.texts.find((id) => remove === `${list.name}[${id}]`);
      if (removed) {
        this.inputs.delete(list.name, removed);
        return list.name;
      }
      if (add === list.name) {
        const id = Math.max(-1, ...list.texts.map(Number)) + 1;
        const entry = entryOf(list, id, list.texts.length);
        this.inputs.append(list.name, String(id));
        writeInputs(this.inputs, entry, undefined);
        return entry.name;
      }
    }
    return undefined;
  }

  value(): unknown {
    const fields: Record<string, FieldProblem> = {};
    const value = readField(this.field, {
      openSecret: (typed) => this.keyring.decrypt<{ typedSecret?: string }>('settings', typed)?.typedSecret,
      refuse: (input, text) => (fields[input] = { id: 'setting', text }),
    });
    if (Object.keys(fields).length > 0) throw new Refusal('VALIDATION_FAILED', { fields });
    return value;
  }

  /** A section's check names a setting by its path. This gives the input that is nearest, and words for beside it. */
  locate(setting: string, problem: FieldProblem): [input: string, problem: FieldProblem] | undefined {
    if (!problem.text?.startsWith(`${setting} `)) return undefined;
    const holds = (own: string): boolean =>
      setting.startsWith(own) && /^($|[.[])/.test(setting.slice(own.length));
    const [field] = this.#all()
      .filter(({ path }) => holds(nameOfPath(path)))
      .sort((one, other) => other.path.length - one.path.length);
    if (!field) return undefined;
    const [rest, message] = [
      setting.slice(nameOfPath(field.path).length),
      problem.text.slice(setting.length),
    ];
    if (!rest && field.entryName !== undefined)
      return [`${field.name}:name`, { ...problem, text: `“${field.entryName}”${message}` }];
    const items =
      field.control === 'lines' ? linesTyped(field) : field.control === 'ticks' ? field.texts : [];
    const item = items[Number(/^\[(\d+)\]$/.exec(rest)?.[1])];
    const subject = item ? `${field.label}: “${item}”` : rest ? setting : field.label;
    return [field.name, { ...problem, text: subject + message }];
  }

  #all(): Field[] {
    return [...fieldsIn(this.field)];
  }
}
