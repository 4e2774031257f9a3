import { isDeepStrictEqual } from 'node:util';
import type { Uses } from '../../config/base.ts';
import { sectionChanges } from '../../config/settings-changes.ts';
import { secretsIn, withoutSecrets } from '../../config/settings-secrets.ts';
import {
  nodeOf,
  valueAt,
  withDefaults,
  withJsonTypes,
  type SettingNode,
} from '../../config/settings-tree.ts';
import type { Page } from '../../http/pages.ts';
import { Refusal, type FieldProblem } from '../../kernel/refusal.ts';
import type { SectionView, SettingsSections } from '../settings-sections.ts';
import { SettingForm } from './forms/setting-form.ts';
import type { ConsoleRequest } from './page.ts';
import { textsOf } from './section-texts.ts';

export interface EditorDeps extends Uses<'keyring'> {
  settingsSections: SettingsSections;
}

/** One entry of a section that is a list. An `index` past the end adds one. */
export interface EntryPart {
  index: number;
  node: SettingNode;
  label: string;
  /** What a new entry begins with. */
  initial?: object;
}

export function readSectionAs(
  visit: ConsoleRequest,
  deps: EditorDeps,
  section: string,
): Promise<SectionView> {
  return deps.settingsSections.get(section, { viewer: !visit.mayChange });
}

export function entriesIn<T = Record<string, unknown>>({ value }: SectionView): T[] {
  return Array.isArray(value) ? (value as T[]) : [];
}

export function refuseIfInFile({ source }: SectionView): void {
  if (source === 'file') throw new Refusal('CONFLICT', { reason: 'sectionInFile' });
}

/** One request's form for a section, or for one entry of it: what was sent, or else what is saved. */
export class SectionEditor {
  readonly form: SettingForm;
  readonly inputs: URLSearchParams;
  readonly editable: boolean;
  /** After a conflict: what saving again would change. */
  #differences: string[] = [];

  constructor(
    private readonly deps: EditorDeps,
    private readonly visit: ConsoleRequest,
    readonly view: SectionView,
    private readonly entry?: EntryPart,
  ) {
    const { section, source, value, secrets, version } = view;
    this.editable = visit.mayChange && source !== 'file';
    const wasSent = this.editable && visit.ctx.state.form.has(this.#versionInput);
    this.inputs = wasSent ? visit.ctx.state.form : new URLSearchParams({ [this.#versionInput]: version });
    const node = entry?.node ?? nodeOf(section);
    const place = {
      node,
      name: section,
      path: entry ? [section, entry.index] : [section],
      required: Boolean(entry),
    };
    this.form = new SettingForm(place, entry?.label ?? textsOf(section).title, this.inputs, deps.keyring);
    if (!wasSent) this.form.fill(entry ? (valueAt(value, [entry.index]) ?? entry.initial) : value, secrets);
  }

  /** For `parts/admin/settings/state.ejs` and `field.ejs`. */
  get values(): object {
    const { view, editable, form, inputs } = this;
    const version = { name: this.#versionInput, value: inputs.get(this.#versionInput) };
    return { ...view, version, editable, field: form.field, differences: this.#differences };
  }

  /** Saves `own`, which is the form's value unless the page has added to it. With none, the section is off. */
  async save(own: unknown = this.form.value()): Promise<void> {
    const { settingsSections } = this.deps;
    const { section, version, value: saved } = this.view;
    refuseIfInFile(this.view);
    const value = this.entry ? entriesIn<unknown>(this.view).toSpliced(this.entry.index, 1, own) : own;
    // As after a double click, which is no conflict.
    if (saysTheSame(this.view, value)) return;
    const seen = this.inputs.get(this.#versionInput) ?? '';
    try {
      if (value === undefined) await settingsSections.reset(section, this.visit.caller, seen);
      else await settingsSections.put(section, value, this.visit.caller, seen);
    } catch (error) {
      if (!(error instanceof Refusal) || error.details.reason !== 'settingsChanged') throw error;
      this.#differences = sectionChanges(section, saved, withoutSecrets(section, value)).changes;
      this.inputs.set(this.#versionInput, version);
      throw new Refusal('CONFLICT', { reason: 'savedMeanwhile' });
    }
  }

  get #versionInput(): string {
    return `${this.view.section}:version`;
  }
}

function saysTheSame({ section, value: saved, problems }: SectionView, value: unknown): boolean {
  const node = nodeOf(section);
  const whole = withJsonTypes(node, withDefaults(node, value)) ?? null;
  return problems.length + secretsIn(section, value).length === 0 && isDeepStrictEqual(whole, saved);
}

/** Does `work`. If that is refused, it gives the page again, with each problem beside its field. */
export async function orShowAgain<T>(
  editors: SectionEditor[],
  work: () => Promise<T>,
  page: () => Page | Promise<Page>,
): Promise<T | Page> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof Refusal) || error.status >= 500) throw error;
    const fields = Object.entries(error.details.fields ?? {}).map(
      ([name, problem]): [string, FieldProblem] =>
        editors.map(({ form }) => form.locate(name, problem)).find(Boolean) ?? [name, problem],
    );
    // Of several problems with one field, the first is told.
    const firsts = fields.filter(([name], index) => fields.findIndex(([other]) => other === name) === index);
    const refusal = new Refusal(error.code, { ...error.details, fields: Object.fromEntries(firsts) });
    return { ...(await page()), refusal };
  }
}
