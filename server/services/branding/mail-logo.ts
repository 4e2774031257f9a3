import type { Uses } from '../../config/base.ts';
import { uploadIn } from '../../config/branding-schema.ts';
import { MINUTE, SECOND } from '../../kernel/clock.ts';
import { causeOf } from '../../kernel/start-error.ts';
import { assetNameOf } from './brand-files.ts';
import { versionOf, type Branding, type LiveBranding } from './branding.ts';
import { drawAsPng } from './draw.ts';
import { MOST_IMAGE_BYTES, type UploadedImages } from './uploaded-images.ts';

export const MAIL_LOGO = 'logo-mail.png';

const TRY_AGAIN_AFTER = 5 * MINUTE;

interface Deps extends Uses<'settings' | 'issuer' | 'clock' | 'log'> {
  branding: LiveBranding;
  images: UploadedImages;
}

/** Mail programs show no SVG, and not all show WebP, so mail links to a PNG that is drawn when it is first needed. */
export class MailLogo {
  #drawn?: { source: string; png: Promise<Buffer | undefined>; expiresAt: number };

  constructor(private readonly deps: Deps) {}

  /** The branding as mail templates get it. */
  async branding(): Promise<Branding> {
    const { current } = this.deps.branding;
    const png = await this.png();
    return png
      ? { ...current, logo: `${this.deps.issuer}/assets/${MAIL_LOGO}?v=${versionOf(png)}` }
      : current;
  }

  /** Nothing if mail can show the logo as it is, or if it cannot be drawn. Mail leaves either way. */
  async png(): Promise<Buffer | undefined> {
    const { settings, clock, log } = this.deps;
    const source = settings.branding.logo;
    // An upload is deleted once it is replaced, and old mail should not lose its logo then.
    if (!source || !(uploadIn(source) || /\.(svg|webp)([?#]|$)/i.test(source))) return undefined;
    if (this.#drawn?.source !== source || this.#drawn.expiresAt <= clock.now()) {
      const png = this.#draw(source).catch((error: unknown) => {
        log.warn(`branding.logo could not be made into a PNG for mail: ${causeOf(error)}`);
        drawn.expiresAt = clock.now() + TRY_AGAIN_AFTER;
        return undefined;
      });
      const drawn = (this.#drawn = { source, png, expiresAt: Infinity });
    }
    return this.#drawn.png;
  }

  async #draw(source: string): Promise<Buffer> {
    const { branding, images } = this.deps;
    const name = assetNameOf('logo', source);
    const image = name
      ? branding.asset(name)
      : await (uploadIn(source) ? images.find(source) : download(source));
    if (!image) throw new Error('the upload is not in the database');
    return drawAsPng(image, { needsFonts: image.includes('<text') && image.includes('<svg') });
  }
}

/** The URL is the operator's, so a private host is allowed. */
async function download(url: string): Promise<Buffer> {
  const response = await fetch(url, { signal: AbortSignal.timeout(3 * SECOND) });
  let image = Buffer.alloc(0);
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    image = Buffer.concat([image, chunk]);
    if (image.length > MOST_IMAGE_BYTES) throw new Error('it is larger than 1 MiB');
  }
  if (!response.ok) throw new Error(`its server answered ${response.status}`);
  return image;
}
