import { z } from 'zod';
import { sectionNames } from '../../config/live-settings.ts';
import type { RouteContext } from '../../http/context.ts';
import type { SectionView, SettingsSections } from '../settings-sections.ts';
import { about, endpoint, filter, listed, whole, type AdminEndpoint } from './endpoint.ts';

const sectionShape = z.object({
  section: z.enum(sectionNames),
  value: z
    .unknown()
    .describe(
      'As in the settings file, with defaults filled in and without secrets. Null for a section that is off.',
    ),
  source: z.enum(['default', 'stored', 'file']),
  version: z.string().describe('Also sent as ETag.'),
  secrets: z
    .array(z.string())
    .describe('The names of the secrets that are set, such as `webhooks[0].secret`.'),
  problems: z.array(z.string()).describe('Why a stored section cannot be used as it was saved.'),
  hidesStored: z.boolean().describe('The file has this section, so the one that is stored has no effect.'),
  updatedAt: z.string().nullable(),
});

const version = filter.describe(
  'The `version` that you read. The change is refused with 409 if there has been another since. If-Match does the same.',
);

/** So that an answer can be edited and sent back. */
const readOnly = Object.fromEntries(
  Object.keys(sectionShape.shape).map((name) => [name, z.unknown().optional().meta({ readOnly: true })]),
);

const change = z.strictObject({
  ...readOnly,
  value: z
    .unknown()
    .describe('The whole section. A secret that is left out is kept, and one that is null is removed.'),
  version,
});

export function settingsEndpoints({
  settingsSections,
}: {
  settingsSections: SettingsSections;
}): AdminEndpoint[] {
  return [
    endpoint(
      'GET settings',
      about('listSettings', 'List every section of the settings', listed(sectionShape)),
      () => settingsSections.list().then(whole),
    ),
    endpoint(
      'GET settings/:section',
      about('getSettings', 'Read a section of the settings', sectionShape),
      ({ ctx }) => answer(ctx, (section) => settingsSections.get(section)),
    ),
    endpoint(
      'PUT settings/:section',
      {
        operationId: 'putSettings',
        summary: 'Replace a section that is not in the settings file',
        body: change,
        answer: sectionShape,
      },
      ({ ctx, body, caller }) =>
        answer(ctx, (section, seen) =>
          settingsSections.put(section, body.value, caller, body.version ?? seen),
        ),
    ),
    endpoint(
      'DELETE settings/:section',
      {
        operationId: 'resetSettings',
        summary: 'Put a section back to its default',
        query: z.strictObject({ version }),
        answer: sectionShape,
      },
      ({ ctx, query, caller }) =>
        answer(ctx, (section, seen) => settingsSections.reset(section, caller, query.version ?? seen)),
    ),
  ];
}

async function answer(
  ctx: RouteContext,
  work: (section: string, seen?: string) => Promise<SectionView>,
): Promise<SectionView> {
  // A proxy that compresses the answer makes its ETag a weak one.
  const tag = ctx.get('If-Match').replace(/^(W\/)?"(.*)"$/, '$2');
  const view = await work(ctx.params.section ?? '', ['', '*'].includes(tag) ? undefined : tag);
  ctx.set('ETag', `"${view.version}"`);
  return view;
}
