import type { UpstreamSettings } from '../../../config/upstream-schema.ts';

export const PRESETS = {
  google: { label: 'Google', host: 'https://accounts.google.com' },
  microsoft: { label: 'Microsoft', host: 'https://login.microsoftonline.com' },
  github: { label: 'GitHub', host: 'https://github.com' },
};

/** The tenant that holds every personal Microsoft account. */
const CONSUMERS = '9188040d-6c67-4c5b-b112-36a304b66dad';

export function labelOf({ id, type, label }: UpstreamSettings): string {
  return label ?? (type === 'oidc' ? id : PRESETS[type].label);
}

export function baseOf({ type, issuer = '' }: UpstreamSettings): string {
  return type === 'oidc' ? issuer : new URL(issuer || PRESETS[type].host).origin;
}

export function tenantOf({ tenant = 'common' }: UpstreamSettings): string {
  return tenant.toLowerCase();
}

/** Whether this upstream speaks for an issuer. At Microsoft each tenant is an issuer of its own. */
export function speaksFor(upstream: UpstreamSettings, issuer: string): boolean {
  const base = baseOf(upstream);
  if (upstream.type !== 'microsoft') return URL.parse(issuer)?.href === new URL(base).href;
  const [, host, tenant] = /^(.+)\/([\da-f-]{36})\/v2\.0$/.exec(issuer) ?? [];
  const wanted = tenantOf(upstream);
  const kind = tenant === CONSUMERS ? 'consumers' : 'organizations';
  return host === base && ['common', kind, tenant].includes(wanted);
}
