// test/interop/ follows the guides. This holds examples/ to what they show.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const SHOWN = /\]\(\.\.\/\.\.\/(examples\/\S+)\):\n\n```\w+\n(.*?)^```$/gms;
/** Their guides copy or link to these files. */
const NOT_SHOWN = /^examples\/(deploy|prometheus|clients\/react)/;
const read = (path) => readFileSync(path, 'utf8');

test("a guide shows each example app's file as it is", () => {
  const shown = readdirSync('docs/guides')
    .filter((name) => name.endsWith('.md'))
    .flatMap((page) => [...read(`docs/guides/${page}`).matchAll(SHOWN)])
    .map(([, path, text]) => ({ path: decodeURI(path), text }));
  for (const { path, text } of shown) expect({ path, text }).toEqual({ path, text: read(path) });

  const files = readdirSync('examples', { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && !NOT_SHOWN.test(entry.parentPath))
    .map(({ parentPath, name }) => join(parentPath, name));
  expect(files.filter((file) => !shown.some(({ path }) => path === file))).toEqual([]);
});
