import { flag, matching, path, pathOrUrl, section, webUrl } from './values.ts';

export const IMAGE_KEYS = ['logo', 'logo_dark', 'favicon'] as const;
export type ImageKey = (typeof IMAGE_KEYS)[number];

/** The file name in a value such as `upload:0f3a….svg`, which stands for an image in the database. */
export function uploadIn(source: string): string | undefined {
  return /^upload:([\da-f]{32}\.(svg|png|jpg|webp|gif|ico))$/.exec(source)?.[1];
}

export const brandingSchema = section({
  logo: pathOrUrl.optional().describe('An SVG, PNG, JPEG, WebP or GIF file, or its URL.'),
  logo_dark: pathOrUrl.optional().describe('Replaces the logo in dark mode.'),
  show_name: flag
    .prefault('true')
    .describe('Whether the name stands beside the logo. Turn it off if the logo contains the name.'),
  favicon: pathOrUrl
    .optional()
    .describe('The icon in the browser tab, which may also be an ICO. By default the logo.'),
  color: matching(/^#([\da-f]{3}|[\da-f]{6})$/i, 'a colour such as "#3b5bdb"')
    .prefault('#3b5bdb')
    .describe('Buttons and links. Shades that keep text readable are derived from it.'),
  css: path.optional().describe('A style sheet, as a file or URL, loaded after the built-in one.'),
  terms_url: webUrl.optional().describe('Linked under every page.'),
  privacy_url: webUrl.optional().describe('Linked under every page.'),
  views: path
    .optional()
    .describe('A folder whose templates, messages and assets replace those of the same path in `views/`.'),
}).superRefine((branding, context) => {
  if (branding.logo_dark && !branding.logo)
    context.addIssue({
      code: 'custom',
      path: ['logo_dark'],
      message: 'needs a logo for light mode too. Add one',
    });
});
