import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';

/** Runs a checkout's `gatehouse` with `--json`. A command takes no clock, so its `Date.now` is set to the caller's. */
export async function runCommand(checkout, { folder, variables }, ...args) {
  const shift = `const real = Date.now; Date.now = () => real() + ${Date.now() - new Date().getTime()};`;
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ['--import', `data:text/javascript,${shift}`, join(checkout, 'bin/gatehouse.js'), ...args, '--json'],
    {
      cwd: folder,
      // The audit log names whoever runs a command.
      env: { USER: 'operator', NODE_COMPILE_CACHE: process.env.NODE_COMPILE_CACHE, ...variables },
    },
  );
  return JSON.parse(stdout);
}
