import { symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { scratchFolder } from '../support/services.js';

/** A new folder for an app, which can import the packages of test/interop/package.json. */
export function appFolder() {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  symlinkSync(resolve('test/interop/node_modules'), join(folder, 'node_modules'));
  return folder;
}
