import type { RawSettings } from '../../directory/clients/stored-client.ts';
import { field, queryValue, type Context } from '../../http/context.ts';
import type { Page } from '../../http/pages.ts';
import { presetNamed, presets } from '../presets/presets.ts';
import { wordsIn } from './page.ts';

/** The list of presets, or the form of the one that was chosen. */
export function existingAppPage(ctx: Context): Page {
  const name = presetNamed(queryValue(ctx, 'preset'));
  if (!name) return { view: 'app-presets', title: 'Connect an existing app', values: { presets } };
  const preset = presets[name];
  const title = `Connect ${name === 'other' ? 'another app' : preset.title}`;
  return { view: 'app-existing', title, values: { name, preset } };
}

export function existingAppForm(ctx: Context): RawSettings {
  return {
    preset: queryValue(ctx, 'preset') || undefined,
    client_name: field(ctx, 'client_name'),
    client_uri: field(ctx, 'client_uri') || undefined,
    redirect_uris: wordsIn(ctx, 'redirect_uris'),
  };
}
