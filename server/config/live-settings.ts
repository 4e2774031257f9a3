import { isDeepStrictEqual } from 'node:util';
import { settingsSchema, type Settings } from './settings-schema.ts';

/** Clients and APIs are stored one by one, and whom to trust about a caller's IP address is the deployment's to say. */
const NOT_SECTIONS = ['clients', 'apis', 'trusted_proxies'] as const;

export type SectionName = Exclude<keyof Settings, (typeof NOT_SECTIONS)[number]>;

const keys = Object.keys(settingsSchema.shape) as (keyof Settings)[];

/** The top-level keys that can be changed while Gatehouse runs. */
export const sectionNames = keys.filter(
  (key) => !NOT_SECTIONS.some((other) => other === key),
) as SectionName[];

export function isSectionName(name: string): name is SectionName {
  return sectionNames.some((section) => section === name);
}

/** The settings in force in this process: the file's, then the stored ones, then the defaults. */
export class LiveSettings {
  /** Always the same object. Each key reads the current snapshot, and a section keeps its identity until it changes. */
  readonly settings: Settings;
  #snapshot: Settings;
  readonly #listeners: { sections: SectionName[]; listener: () => void }[] = [];

  constructor(
    /** The file's settings over the defaults. */
    readonly withoutStored: Settings,
    /** The file's own text for each top-level key that it has. */
    readonly inFile: Partial<Record<keyof Settings, unknown>>,
  ) {
    this.#snapshot = withoutStored;
    const getters = keys.map((key) => [key, { enumerable: true, get: () => this.#snapshot[key] }] as const);
    this.settings = Object.freeze(Object.defineProperties({}, Object.fromEntries(getters))) as Settings;
  }

  /** Calls `listener` as soon as one of the sections has changed, before any request sees the change. */
  onChange(sections: SectionName[], listener: () => void): void {
    this.#listeners.push({ sections, listener });
  }

  /** Gives what the listeners threw, since one that fails must not keep the change from the others. */
  replace(next: Settings): unknown[] {
    const changed = sectionNames.filter((name) => !isDeepStrictEqual(next[name], this.#snapshot[name]));
    this.#snapshot = { ...this.#snapshot, ...Object.fromEntries(changed.map((name) => [name, next[name]])) };
    return this.#listeners.flatMap(({ sections, listener }) => {
      try {
        if (sections.some((name) => changed.includes(name))) listener();
        return [];
      } catch (error) {
        return [error];
      }
    });
  }
}

/** Something that is worked out from settings, and again only when one of `inputs` is another object or value. */
export function derived<const Inputs extends readonly unknown[], T>(
  inputs: () => Inputs,
  make: (...inputs: Inputs) => T,
): () => T {
  let last: { from: Inputs; value: T } | undefined;
  return () => {
    const from = inputs();
    if (!last || from.some((input, index) => input !== last?.from[index]))
      last = { from, value: make(...from) };
    return last.value;
  };
}
