import type { Uses } from '../../config/base.ts';
import { IMAGE_KEYS, type ImageKey } from '../../config/branding-schema.ts';
import type { Settings } from '../../config/settings-schema.ts';
import { readSection } from '../../config/settings-section.ts';
import { field } from '../../http/context.ts';
import type { Page } from '../../http/pages.ts';
import { refuseProblems } from '../../kernel/validation.ts';
import type { BrandSettings, LiveBranding } from '../../services/branding/branding.ts';
import type { SignInPreview } from '../../web/sign-in/preview.ts';
import { IMAGE_UPLOAD, type BrandImages } from '../brand-images.ts';
import type { ConsolePage, ConsoleRequest } from './page.ts';
import {
  orShowAgain,
  readSectionAs,
  refuseIfInFile,
  SectionEditor,
  type EditorDeps,
} from './section-editor.ts';

interface Deps extends EditorDeps, Uses<'settings' | 'transactions'> {
  branding: LiveBranding;
  brandImages: BrandImages;
  signInPreview: SignInPreview;
}

type Editors = [name: SectionEditor, branding: SectionEditor];

/** The sections `name` and `branding` on one page, beside the sign-in page that they would give. */
export function brandingPages(deps: Deps): ConsolePage[] {
  const { settingsSections, brandImages, signInPreview, transactions } = deps;

  async function open(visit: ConsoleRequest): Promise<Editors> {
    const editor = async (section: string): Promise<SectionEditor> =>
      new SectionEditor(deps, visit, await readSectionAs(visit, deps, section));
    return [await editor('name'), await editor('branding')];
  }

  async function page(visit: ConsoleRequest, editors: Editors, unsaved = false): Promise<Page> {
    const [name, branding] = editors;
    const draft = draftOf(deps.settings, editors);
    const urlOf = (key: ImageKey): string | undefined => {
      const source = branding.editable ? branding.inputs.get(`branding.${key}`) : draft.branding[key];
      return source && (!branding.editable || /^(upload:|https?:)/.test(source))
        ? deps.branding.urlOf(key, source)
        : undefined;
    };
    return {
      view: 'branding',
      title: 'Branding',
      allows: "connect-src 'self'",
      values: {
        name: name.values,
        editor: branding.values,
        images: Object.fromEntries(IMAGE_KEYS.map((key) => [key, urlOf(key)])),
        mostBytes: IMAGE_UPLOAD.mostBytes,
        previews: await signInPreview.inBothSchemes(visit.ctx, deps.branding.of(draft)),
        unsaved,
      },
    };
  }

  /** An upload is stored at once and named in the form, so it outlasts a preview or a refusal. */
  async function takeImages({ ctx, files }: ConsoleRequest, { inputs, view }: SectionEditor): Promise<void> {
    const removed = IMAGE_KEYS.find((key) => key === field(ctx, 'remove'));
    if (removed) inputs.delete(`branding.${removed}`);
    if (files.size > 0) refuseIfInFile(view);
    const { values, problems } = await brandImages.add(files);
    for (const [key, value] of Object.entries(values)) inputs.set(`branding.${key}`, value);
    refuseProblems(problems);
  }

  return [
    {
      path: '/branding',
      upload: IMAGE_UPLOAD,
      show: async (visit) => page(visit, await open(visit)),
      async submit(visit) {
        const editors = await open(visit);
        const edited = editors.filter(({ editable }) => editable);
        const work = async (): Promise<Page | [string, 'applied']> => {
          if (edited.length === 0) refuseIfInFile(editors[1].view);
          await takeImages(visit, editors[1]);
          if (field(visit.ctx, 'preview') || field(visit.ctx, 'remove')) {
            for (const { view, form } of edited) await settingsSections.preview(view.section, form.value());
            return page(visit, editors, true);
          }
          await transactions.run(async () => {
            for (const editor of edited) await editor.save();
          });
          return ['/branding', 'applied'];
        };
        return orShowAgain(editors, work, () => page(visit, editors));
      },
    },
  ];
}

/** What the forms say, where that is valid, and else what is in force. */
function draftOf(settings: Settings, [name, branding]: Editors): BrandSettings {
  const drafted = <Name extends keyof BrandSettings>(
    section: Name,
    { editable, form }: SectionEditor,
  ): Settings[Name] => {
    const read = editable ? readSection(section, form.value()) : undefined;
    return read?.problems.length === 0 ? (read.parsed as Settings[Name]) : settings[section];
  };
  return { name: drafted('name', name), branding: drafted('branding', branding) };
}
