import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Uses } from '../../config/base.ts';
import { IMAGE_KEYS, uploadIn, type ImageKey } from '../../config/branding-schema.ts';
import type { Problem } from '../../config/cross-checks.ts';
import type { Settings } from '../../config/settings-schema.ts';
import { valueAt } from '../../config/settings-tree.ts';
import { DAY } from '../../kernel/clock.ts';
import { Refusal, type FieldProblem } from '../../kernel/refusal.ts';
import type { StoredSettings } from '../settings/stored-settings.ts';
import { drawAsPng, MOST_PIXELS, UndrawableImage } from './draw.ts';

export const MOST_IMAGE_BYTES = 1024 * 1024;

export interface ImageTable {
  /** An image that is there already counts as uploaded now. */
  save(name: string, content: Buffer, now: number): Promise<void>;
  find(name: string): Promise<Buffer | undefined>;
  deleteOlder(than: number, except: string[]): Promise<void>;
}

interface Deps extends Uses<'settings' | 'clock'> {
  table: ImageTable;
  storedSettings: StoredSettings;
}

const SIGNATURES = {
  png: /^89504e470d0a1a0a/,
  jpg: /^ffd8ff/,
  gif: /^474946383[79]61/,
  webp: /^52494646.{8}57454250/,
  ico: /^00000100(?!0000)/,
};

/** By its content alone: a file's name and its declared type are the sender's word. */
function extensionOf(content: Buffer): string | undefined {
  const start = content.toString('hex', 0, 12);
  const [raster] = Object.entries(SIGNATURES).find(([, signature]) => signature.test(start)) ?? [];
  if (raster) return raster;
  // A browser shows no SVG that lacks its namespace.
  const text = content.toString().trimStart();
  const isSvg = /^<(\?xml|!--|!DOCTYPE svg|svg)/.test(text) && text.includes('http://www.w3.org/2000/svg');
  return isSvg ? 'svg' : undefined;
}

/**
 * Logos and favicons in the database. Each is named by a hash of its content and never changes, so every process and
 * browser may keep it, and a setting that names it is all that has to be broadcast.
 */
export class UploadedImages {
  readonly #known = new LRUCache<string, Buffer>({ max: 8 });

  constructor(private readonly deps: Deps) {}

  /** Gives the value for the setting `key`. Until that is saved, nothing shows the image. */
  async add(key: ImageKey, content: Buffer): Promise<string> {
    const refusal = (problem: FieldProblem): Refusal =>
      new Refusal('VALIDATION_FAILED', { fields: { [key]: problem } });
    const extension = extensionOf(content);
    if (!extension || (extension === 'ico' && key !== 'favicon'))
      throw refusal({ id: key === 'favicon' ? 'notIcon' : 'notImage' });
    if (extension !== 'ico') {
      await drawAsPng(content).catch((error: unknown) => {
        if (!(error instanceof UndrawableImage)) throw error;
        throw /pixel limit/.test(error.message)
          ? refusal({ id: 'tooManyPixels', limit: MOST_PIXELS / 1e6 })
          : refusal({ id: 'brokenImage', text: error.message });
      });
    }
    const name = `${hash('sha256', content).slice(0, 32)}.${extension}`;
    await this.deps.table.save(name, content, this.deps.clock.now());
    return `upload:${name}`;
  }

  /** Takes a setting's value, such as `upload:….png`. */
  async find(source: string): Promise<Buffer | undefined> {
    const name = uploadIn(source);
    if (!name) return undefined;
    const content = this.#known.get(name) ?? (await this.deps.table.find(name));
    if (content) this.#known.set(name, content);
    return content;
  }

  /** Asks the table, since what this process remembers may have been deleted. */
  async missingFrom(branding: Settings['branding']): Promise<Problem[]> {
    const problems: Problem[] = [];
    for (const key of IMAGE_KEYS.filter((one) => /^upload:/i.test(branding[one] ?? ''))) {
      const name = uploadIn(branding[key] ?? '');
      if (!name || !(await this.deps.table.find(name)))
        problems.push({
          path: ['branding', key],
          message: 'names an upload that is not in this database. Upload the image again',
        });
    }
    return problems;
  }

  /** A day is long enough for a form that shows an image to be saved. A stored section that the file hides may come back. */
  async deleteUnused(): Promise<void> {
    const { settings, storedSettings, table, clock } = this.deps;
    const stored = (await storedSettings.read()).get('branding')?.text;
    const sources = IMAGE_KEYS.flatMap((key) => [settings.branding[key], valueAt(stored, [key])]);
    const used = sources.flatMap((source) => (typeof source === 'string' && uploadIn(source.trim())) || []);
    await table.deleteOlder(clock.now() - DAY, used);
  }
}
