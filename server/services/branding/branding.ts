import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { extname, join, resolve } from 'node:path';
import { isWebUri } from '../../config/client.ts';
import type { Config } from '../../config/config.ts';
import { packageRoot } from '../../kernel/package-root.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import { causeOf, StartError } from '../../kernel/start-error.ts';
import { paletteFrom, type Palette } from './colors.ts';

export interface Branding extends Palette {
  name: string;
  /** Absolute URLs. Without a logo, pages show the built-in mark. */
  logo?: string;
  icon: string;
  styles: string[];
  /** Without the operator's own, which is written for the sign-in pages. */
  consoleStyles: string[];
  script: string;
  passkeyScripts: string[];
  termsUrl?: string;
  privacyUrl?: string;
  /** Where templates are looked for, in order. */
  viewFolders: string[];
  /** What is served under /assets/, by file name. */
  assets: Map<string, Buffer>;
}

const WEBAUTHN_SCRIPT = join(
  createRequire(import.meta.url).resolve('@simplewebauthn/browser'),
  '../../dist/bundle/index.umd.min.js',
);
const IMAGE = /^\.(svg|png|jpe?g|webp|gif)$/;

export function loadBranding({ issuer, settings, settingsDir }: Config, moreViews: string[] = []): Branding {
  const { logo, css, color, views, terms_url: termsUrl, privacy_url: privacyUrl } = settings.branding;
  const palette = paletteFrom(color);
  const viewFolders = [
    ...(views ? [resolve(settingsDir, views)] : []),
    ...moreViews,
    join(packageRoot, 'views'),
  ];
  if (!viewFolders.every((folder) => existsSync(folder))) {
    throw new StartError(
      `branding.views: there is no folder ${viewFolders[0]}. Correct the path, or remove the setting.`,
    );
  }

  const assets = new Map<string, Buffer>([
    ['theme.css', Buffer.from(themeCss(palette))],
    ['webauthn.js', readFileSync(WEBAUTHN_SCRIPT)],
  ]);
  for (const folder of viewFolders
    .map((root) => join(root, 'assets'))
    .filter((path) => existsSync(path))
    .reverse()) {
    for (const file of readdirSync(folder, { withFileTypes: true }).filter((entry) => !entry.isDirectory())) {
      assets.set(file.name, readFileSync(join(folder, file.name)));
    }
  }
  const assetUrl = (name: string): string =>
    `${issuer}/assets/${name}?v=${hashSecret(assets.get(name)?.toString('latin1') ?? '').slice(0, 10)}`;

  const own = (key: string, source: string, name: string): string => {
    if (isWebUri(source) && URL.canParse(source)) return source;
    try {
      assets.set(name, readFileSync(resolve(settingsDir, source)));
    } catch (error) {
      throw new StartError(
        `branding.${key}: cannot read the file (${causeOf(error)}). Give its path from the settings file, or a URL.`,
      );
    }
    return assetUrl(name);
  };

  const extension = extname(logo ?? '').toLowerCase();
  if (logo && !isWebUri(logo) && !IMAGE.test(extension)) {
    throw new StartError(
      `branding.logo: ${logo} is not an image that browsers show. Use SVG, PNG, JPEG, WebP or GIF.`,
    );
  }
  const logoUrl = logo && own('logo', logo, `logo${extension}`);
  return {
    ...palette,
    name: settings.name,
    logo: logoUrl,
    icon: logoUrl ?? assetUrl('icon.svg'),
    styles: [assetUrl('theme.css'), assetUrl('pages.css'), ...(css ? [own('css', css, 'custom.css')] : [])],
    consoleStyles: ['theme.css', 'pages.css', 'admin.css'].map(assetUrl),
    script: assetUrl('pages.js'),
    passkeyScripts: [assetUrl('webauthn.js'), assetUrl('passkey.js')],
    termsUrl,
    privacyUrl,
    viewFolders,
    assets,
  };
}

function themeCss({ accent, onAccent, lightLink, darkLink }: Palette): string {
  return `:root{--accent:${accent};--on-accent:${onAccent};--link:${lightLink}}@media(prefers-color-scheme:dark){:root{--link:${darkLink}}}`;
}
