import { execFile } from 'node:child_process';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { SECOND } from '../../kernel/clock.ts';
import { packageRoot } from '../../kernel/package-root.ts';

export const MOST_PIXELS = 50_000_000;

const PROGRAM = join(packageRoot, 'dist/server/services/branding/drawing-process.js');
const WITHIN = 10 * SECOND;
const oneAtATime = pLimit(1);

/** The image itself is at fault. Any other error is the server's. */
export class UndrawableImage extends Error {}

/** An image as a PNG of the size that mail needs. With `needsFonts`, it fails rather than draw boxes for letters. */
export function drawAsPng(image: Buffer, { needsFonts = false } = {}): Promise<Buffer> {
  // It gets none of the server's secrets.
  const kept = /^(HOME|PATH|SystemRoot|FONTCONFIG_\w+|XDG_\w+)$/;
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => kept.test(name)));
  const options = { env, encoding: 'buffer', timeout: WITHIN, killSignal: 'SIGKILL' } as const;
  const args = [PROGRAM, String(MOST_PIXELS), needsFonts ? 'fonts' : ''];
  return oneAtATime(
    () =>
      new Promise<Buffer>((resolve, reject) => {
        const child = execFile(process.execPath, args, options, (error, output) => {
          if (!error) return resolve(output);
          if (error.killed) return reject(new UndrawableImage(`it takes over ${WITHIN / SECOND} s to draw`));
          const said = output.toString().replace(/\s+/g, ' ').trim().slice(0, 200);
          reject(error.code === 2 ? new UndrawableImage(said) : new Error(error.message));
        });
        // If it ends before it has read everything, its exit says why.
        child.stdin?.on('error', () => undefined).end(image);
      }),
  );
}
