import { buffer } from 'node:stream/consumers';
import { z } from 'zod';
import { IMAGE_KEYS, type ImageKey } from '../../config/branding-schema.ts';
import { receiveFiles } from '../../http/uploads.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { refuseProblems } from '../../kernel/validation.ts';
import { IMAGE_UPLOAD, type BrandImages } from '../brand-images.ts';
import type { AdminEndpoint } from './endpoint.ts';

const image = z.string().nullable().describe('The setting as it is now, such as `upload:….svg`.');
const answer = z.object({ logo: image, logo_dark: image, favicon: image });

export function brandImageEndpoints({ brandImages }: { brandImages: BrandImages }): AdminEndpoint[] {
  return [
    {
      method: 'post',
      path: '/v1/admin/branding/images',
      operationId: 'uploadBrandImages',
      summary: 'Upload a logo, a dark logo or a favicon, of up to 1 MiB each, and put it to use',
      bearer: 'admin',
      files: IMAGE_KEYS,
      answer,
      async handle(ctx, caller): Promise<z.input<typeof answer>> {
        const files = new Map<string, Buffer>();
        await receiveFiles(ctx, IMAGE_UPLOAD, async ({ field, bytes }) => {
          if (files.has(field))
            throw new Refusal('VALIDATION_FAILED', { fields: { [field]: { id: 'tooMany', limit: 1 } } });
          files.set(field, await buffer(bytes));
        });
        refuseProblems(
          Object.fromEntries([...ctx.state.form.keys()].map((name) => [name, { id: 'noImage' }])),
        );
        const { value } = await brandImages.set(files, caller);
        const { logo = null, logo_dark = null, favicon = null } = value as Partial<Record<ImageKey, string>>;
        return { logo, logo_dark, favicon };
      },
    },
  ];
}
