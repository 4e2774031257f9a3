import { matching, path, pathOrUrl, section, webUrl } from './values.ts';

export const brandingSchema = section({
  logo: pathOrUrl.optional().describe('An SVG, PNG, JPEG, WebP or GIF file, or its URL.'),
  color: matching(/^#([\da-f]{3}|[\da-f]{6})$/i, 'a colour such as "#3b5bdb"')
    .prefault('#3b5bdb')
    .describe('Buttons and links. Shades that keep text readable are derived from it.'),
  css: path.optional().describe('A style sheet, as a file or URL, loaded after the built-in one.'),
  terms_url: webUrl.optional().describe('Linked under every page.'),
  privacy_url: webUrl.optional().describe('Linked under every page.'),
  views: path
    .optional()
    .describe('A folder whose templates, messages and assets replace those of the same path in `views/`.'),
});
