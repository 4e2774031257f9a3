import { IMAGE_KEYS, type ImageKey } from '../config/branding-schema.ts';
import type { Caller } from '../kernel/caller.ts';
import { Refusal, type FieldProblem } from '../kernel/refusal.ts';
import { refuseProblems } from '../kernel/validation.ts';
import { MOST_IMAGE_BYTES, type UploadedImages } from '../services/branding/uploaded-images.ts';
import type { SectionView, SettingsSections } from './settings-sections.ts';

/** With no limit on the whole, a file that is too large is refused beside its field, and what was typed before it is kept. */
export const IMAGE_UPLOAD = {
  mostBytes: MOST_IMAGE_BYTES,
  mostFiles: IMAGE_KEYS.length,
  mostBytesInAll: Infinity,
};

interface Added {
  /** For the settings, from the files that are good. */
  values: Partial<Record<ImageKey, string>>;
  problems: Record<string, FieldProblem>;
}

/** Takes uploaded logos and favicons, each under the name of its setting. */
export class BrandImages {
  constructor(private readonly deps: { images: UploadedImages; settingsSections: SettingsSections }) {}

  /** Stores them, and changes no setting. */
  async add(files: Map<string, Buffer>): Promise<Added> {
    const added: Added = { values: {}, problems: {} };
    for (const [name, content] of files) {
      const key = IMAGE_KEYS.find((one) => one === name);
      try {
        if (key) added.values[key] = await this.deps.images.add(key, content);
        else added.problems[name] = { id: 'unknownField' };
      } catch (error) {
        if (!(error instanceof Refusal) || !error.details.fields) throw error;
        Object.assign(added.problems, error.details.fields);
      }
    }
    return added;
  }

  /** Stores them and puts them to use, all or none. */
  async set(files: Map<string, Buffer>, caller: Caller): Promise<SectionView> {
    const { settingsSections } = this.deps;
    if ((await settingsSections.get('branding')).source === 'file')
      throw new Refusal('CONFLICT', { reason: 'sectionInFile' });
    const { values, problems } = await this.add(files);
    refuseProblems(files.size === 0 ? { logo: { id: 'noImage' } } : problems);
    const { value, version } = await settingsSections.get('branding');
    return settingsSections.put('branding', { ...(value as object), ...values }, caller, version);
  }
}
