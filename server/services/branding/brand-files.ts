import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { extname, join, resolve } from 'node:path';
import { IMAGE_KEYS, uploadIn, type ImageKey } from '../../config/branding-schema.ts';
import { isWebUri } from '../../config/client.ts';
import type { Config } from '../../config/config.ts';
import { packageRoot } from '../../kernel/package-root.ts';
import { causeOf, StartError } from '../../kernel/start-error.ts';

/** What branding reads from the server's disk. Only the settings file can name a path, so it is read once. */
export interface BrandFiles {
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

/** The name under /assets/ of the file that a setting names. Nothing for a URL or an upload. */
export function assetNameOf(key: ImageKey | 'css', source: string): string | undefined {
  if ((isWebUri(source) && URL.canParse(source)) || (key !== 'css' && uploadIn(source))) return undefined;
  return key === 'css' ? 'custom.css' : key.replace('_', '-') + extname(source).toLowerCase();
}

export function loadBranding({ live, settingsDir }: Config, moreViews: string[] = []): BrandFiles {
  const settings = live.withoutStored;
  const { views } = settings.branding;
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

  const assets = new Map<string, Buffer>([['webauthn.js', readFileSync(WEBAUTHN_SCRIPT)]]);
  for (const folder of viewFolders
    .map((root) => join(root, 'assets'))
    .filter((path) => existsSync(path))
    .reverse()) {
    for (const file of readdirSync(folder, { withFileTypes: true }).filter((entry) => !entry.isDirectory())) {
      assets.set(file.name, readFileSync(join(folder, file.name)));
    }
  }

  for (const key of [...IMAGE_KEYS, 'css'] as const) {
    const source = settings.branding[key];
    const name = source && assetNameOf(key, source);
    if (!name) continue;
    if (key !== 'css' && !IMAGE.test(extname(name)) && name !== 'favicon.ico') {
      throw new StartError(
        `branding.${key}: ${source} is not an image that browsers show. Use SVG, PNG, JPEG, WebP or GIF.`,
      );
    }
    try {
      assets.set(name, readFileSync(resolve(settingsDir, source)));
    } catch (error) {
      throw new StartError(
        `branding.${key}: cannot read the file (${causeOf(error)}). Give its path from the settings file, or a URL.`,
      );
    }
  }
  return { viewFolders, assets };
}
