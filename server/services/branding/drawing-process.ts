// A program of its own: it reads an image from standard input, and writes it as a small PNG to standard output.
// The image library is large, and a hostile image could stall or crash it, so the server never loads it.
import { buffer } from 'node:stream/consumers';
import sharp from 'sharp';

const [limitInputPixels, needsFonts] = [Number(process.argv[2]), process.argv[3] === 'fonts'];

// From a buffer an SVG has no base URL, so librsvg follows no reference to a file, and it has no network code.
sharp.block({ operation: ['VipsForeignLoad'] });
sharp.unblock({
  operation: ['Svg', 'Png', 'Jpeg', 'Webp', 'Nsgif'].map((type) => `VipsForeignLoad${type}Buffer`),
});

/** With no font, every letter is drawn as the same empty box. */
async function hasFonts(): Promise<boolean> {
  const drawn = (letter: string): Promise<Buffer> =>
    sharp(Buffer.from(`<svg width="20" height="20"><text y="15">${letter}</text></svg>`)).toBuffer();
  return !(await drawn('i')).equals(await drawn('W'));
}

try {
  if (needsFonts && !(await hasFonts())) throw new Error('it holds text, and this server has no fonts');
  const image = sharp(await buffer(process.stdin), { limitInputPixels, autoOrient: true, failOn: 'error' });
  // Three times the size at which mail shows it.
  process.stdout.write(await image.resize({ width: 720, height: 108, fit: 'inside' }).png().toBuffer());
} catch (error) {
  process.stdout.write((error as Error).message);
  process.exitCode = 2;
}
