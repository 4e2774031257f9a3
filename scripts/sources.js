import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

/** The TypeScript files among `paths` and in the folders among them, in a fixed order. */
export const sourcesIn = (paths) =>
  paths
    .flatMap((path) =>
      statSync(path).isDirectory()
        ? readdirSync(path, { recursive: true }).map((file) => join(path, file))
        : path,
    )
    .filter((file) => file.endsWith('.ts'))
    .sort();
