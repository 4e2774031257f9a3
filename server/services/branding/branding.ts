import type { Uses } from '../../config/base.ts';
import { uploadIn, type ImageKey } from '../../config/branding-schema.ts';
import { derived } from '../../config/live-settings.ts';
import type { Settings } from '../../config/settings-schema.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import { assetNameOf, type BrandFiles } from './brand-files.ts';
import { paletteFrom, type Palette } from './colors.ts';

export type BrandSettings = Pick<Settings, 'name' | 'branding'>;

/** What templates get as `it.branding`. */
export interface Branding extends Palette, BrandFiles {
  name: string;
  /** False where the logo holds the name. */
  showName: boolean;
  /** Absolute URLs. Without a logo, pages show the built-in mark. */
  logo?: string;
  logoDark?: string;
  icon: string;
  styles: string[];
  /** Without the operator's own, which is written for the sign-in pages. */
  consoleStyles: string[];
  script: string;
  consoleScript: string;
  passkeyScripts: string[];
  termsUrl?: string;
  privacyUrl?: string;
}

const versions = new WeakMap<Buffer, string>();

/** An asset's URL has this in it, so a changed file has a new URL. */
export function versionOf(content: Buffer): string {
  if (!versions.has(content)) versions.set(content, hashSecret(content.toString('latin1')).slice(0, 10));
  return versions.get(content) as string;
}

/** The look of pages and mail, which follows the settings. */
export class LiveBranding {
  readonly #current = derived(
    () => [this.deps.settings.name, this.deps.settings.branding],
    (name, branding) => this.of({ name, branding }),
  );

  constructor(private readonly deps: Uses<'settings' | 'issuer'> & { files: BrandFiles }) {}

  get current(): Branding {
    return this.#current();
  }

  /** Also for settings that are not saved yet. */
  of({ name, branding }: BrandSettings): Branding {
    const palette = paletteFrom(branding.color);
    const url = (asset: string): string => this.#assetUrl(asset);
    const own = (key: ImageKey | 'css'): string | undefined =>
      branding[key] && this.urlOf(key, branding[key]);
    const [logo, css] = [own('logo'), own('css')];
    // The URL names the colour, so a process that has not yet heard of a change gives the same answer.
    const theme = `${this.#assetUrl('theme.css', palette.accent)}&color=${palette.accent.slice(1)}`;
    return {
      ...palette,
      ...this.deps.files,
      name,
      showName: branding.show_name || !logo,
      logo,
      logoDark: own('logo_dark'),
      icon: own('favicon') ?? logo ?? url('icon.svg'),
      styles: [theme, url('pages.css'), ...(css ? [css] : [])],
      consoleStyles: [theme, url('pages.css'), url('admin.css'), url('admin-settings.css')],
      script: url('pages.js'),
      consoleScript: url('admin-settings.js'),
      passkeyScripts: [url('webauthn.js'), url('passkey.js')],
      termsUrl: branding.terms_url,
      privacyUrl: branding.privacy_url,
    };
  }

  /** Where a browser finds what a setting names: a file, an upload or a URL. */
  urlOf(key: ImageKey | 'css', source: string): string {
    const [name, upload] = [assetNameOf(key, source), uploadIn(source)];
    if (name) return this.#assetUrl(name);
    return upload ? `${this.deps.issuer}/assets/${upload}` : source;
  }

  asset(name: string, color = this.deps.settings.branding.color): Buffer | undefined {
    const file = this.deps.files.assets.get(name);
    return file ?? (name === 'theme.css' ? Buffer.from(themeCss(paletteFrom(color))) : undefined);
  }

  #assetUrl(name: string, color?: string): string {
    return `${this.deps.issuer}/assets/${name}?v=${versionOf(this.asset(name, color) ?? Buffer.alloc(0))}`;
  }
}

function themeCss({ accent, onAccent, lightLink, darkLink }: Palette): string {
  return `:root{--accent:${accent};--on-accent:${onAccent};--link:${lightLink}}@media(prefers-color-scheme:dark){:root{--link:${darkLink}}}`;
}
