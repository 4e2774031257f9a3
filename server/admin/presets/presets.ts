import { GROUPS_SCOPE, type Client } from '../../config/client.ts';
import { PRESET_NAMES, type PresetName } from '../../config/preset-names.ts';
import type { RawSettings } from '../../directory/clients/stored-client.ts';
import { refuseSettings } from '../../directory/clients/stored-problems.ts';
import { isLoopback } from '../../kernel/loopback.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { djangoAllauth } from './django-allauth.ts';
import { gitea } from './gitea.ts';
import { grafana } from './grafana.ts';
import { kubernetes } from './kubernetes.ts';
import { minio } from './minio.ts';
import { nextcloud } from './nextcloud.ts';
import { oauth2Proxy } from './oauth2-proxy.ts';
import { otherApp } from './other.ts';
import type { Preset, SetupStep } from './preset.ts';
import { vault } from './vault.ts';

export const presets: Record<PresetName, Preset> = {
  gitea,
  'oauth2-proxy': oauth2Proxy,
  vault,
  minio,
  'django-allauth': djangoAllauth,
  grafana,
  nextcloud,
  kubernetes,
  other: otherApp,
};

export function presetNamed(name: unknown): PresetName | undefined {
  return PRESET_NAMES.find((known) => known === name);
}

/** An existing app's settings. What is `given` wins, but adds to the preset's URIs, scopes and claims. */
export function existingApp(
  given: RawSettings,
  { local, groupsBuiltIn }: { local: boolean; groupsBuiltIn: boolean },
): { settings: RawSettings; secret: boolean } {
  const name = presetNamed(given.preset ?? 'other');
  if (!name) refuseSettings([['preset', `must be one of ${PRESET_NAMES.join(', ')}`]]);
  const preset = presets[name ?? 'other'];
  const url = preset.exampleUrl && appUrl(given.client_uri, preset.exampleUrl, local);
  const both = (key: string, own: string[] = []): unknown[] => [
    ...new Set([...own.map((one) => (one.startsWith('/') ? `${url}${one}` : one)), given[key] ?? []].flat()),
  ];
  const [ownClaims, claims] = [preset.settings?.claims as object | undefined, given.claims ?? {}];
  const settings = {
    application_type: 'web',
    first_party: true,
    require_pkce: false,
    ...(name !== 'other' && { client_name: preset.title }),
    ...preset.settings,
    ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)),
    preset: name,
    ...(url && { client_uri: url }),
    redirect_uris: both('redirect_uris', preset.redirectUris),
    post_logout_redirect_uris: both('post_logout_redirect_uris', preset.postLogoutUris),
    add_scopes: both('add_scopes', ['profile', 'email', ...(groupsBuiltIn ? [GROUPS_SCOPE] : [])]),
    ...(ownClaims && typeof claims === 'object' && { claims: { ...ownClaims, ...claims } }),
  };
  return { settings, secret: !preset.isPublic };
}

/** Empty unless the client has a preset. */
export function setupStepsOf(client: Client, issuer: string, secret = '<your secret>'): SetupStep[] {
  if (!client.preset) return [];
  const [id, redirectUris] = [client.client_id, client.redirect_uris];
  const url = URL.parse(client.client_uri ?? new URL(redirectUris[0] ?? issuer).origin)?.href ?? '';
  return presets[client.preset].steps({ issuer, id, secret, redirectUris, url: url.replace(/\/+$/, '') });
}

function appUrl(given: unknown, example: string, local: boolean): string {
  const url = URL.parse(typeof given === 'string' ? given.trim() : '');
  const href = url?.href ?? '';
  if (!/^https?:\/\/[^?#@*]+$/.test(href))
    refuseUrl(`Enter the app’s URL, such as ${example}, with no query or wildcard.`);
  if (url?.protocol === 'http:' && !isLoopback(url.hostname) && !local)
    refuseUrl('The app’s URL is not encrypted. Use https.');
  return href.replace(/\/+$/, '');
}

function refuseUrl(text: string): never {
  throw new Refusal('VALIDATION_FAILED', { fields: { client_uri: { id: 'setting', text } } });
}
