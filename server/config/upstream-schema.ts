import type { z } from 'zod';
import { isLoopback } from '../kernel/loopback.ts';
import { flag, list, marked, matching, oneOf, scalar, section, text } from './values.ts';

const issuer = scalar(
  'URL',
  'an https URL (http only on localhost) with no query, user name or password, such as https://id.example',
  (value) => {
    const url = /^https?:\/\/[^\s?#@]+$/i.test(value) ? URL.parse(value) : null;
    const safe = url && (url.protocol === 'https:' || isLoopback(url.hostname));
    // Providers' consoles often show the discovery document's address instead.
    return safe ? value.replace(/\/\.well-known\/.*/, '') : undefined;
  },
);

const upstreamSchema = section({
  id: matching(/^[a-z][\w-]{0,63}$/i, 'a name of letters, digits, - and _').describe(
    'Identifies the provider in its redirect URI, `/upstreams/<id>/callback`.',
  ),
  type: marked(oneOf('oidc', 'google', 'microsoft', 'github'), { destination: true })
    .prefault('oidc')
    .describe('A social login preset, or `oidc` for any OpenID Connect provider.'),
  label: text.optional().describe("Shown on its button. By default the preset's name, or `id`."),
  issuer: marked(issuer, { destination: true })
    .optional()
    .describe('Required for `oidc`. For a preset, replaces its host, as for GitHub Enterprise.'),
  client_id: text.describe('The client ID from the identity provider.'),
  client_secret: marked(matching(/^[\x20-\x7e]{1,500}$/, 'from 1 to 500 ASCII characters'), { secret: true })
    .optional()
    .describe('The client secret from the identity provider. Required for a preset.'),
  token_endpoint_auth_method: oneOf('client_secret_basic', 'client_secret_post')
    .optional()
    .describe('How the secret is sent. By default Basic for an `oidc` provider that has it, otherwise POST.'),
  tenant: matching(
    /^(common|organizations|consumers|[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12})$/i,
    "common, organizations, consumers, or a directory's ID (a GUID)",
  )
    .optional()
    .describe("`microsoft`: `common` (the default), `organizations`, `consumers`, or one directory's ID."),
  domain: matching(/^([a-z\d-]+\.)+[a-z\d-]+$/i, 'a domain, such as example.com')
    .optional()
    .describe('`google`: allows only the accounts of this Workspace domain.'),
  registration: flag
    .optional()
    .describe('Whether a first sign-in with it may create an account. By default `registration.enabled`.'),
  trust_email: flag
    .prefault('true')
    .describe('Whether to trust the email addresses that the provider has verified, without sending a code.'),
});

export type UpstreamSettings = z.output<typeof upstreamSchema>;

export const upstreamsSchema = list(upstreamSchema).superRefine((all, context) => {
  for (const [index, upstream] of all.entries()) {
    for (const [key, message] of problemsOf(upstream, all))
      context.addIssue({ code: 'custom', path: [index, key], message });
  }
});

function* problemsOf(
  upstream: UpstreamSettings,
  all: UpstreamSettings[],
): Generator<[key: keyof UpstreamSettings, message: string]> {
  const { id, type } = upstream;
  if (all.find((earlier) => earlier.id === id) !== upstream)
    yield ['id', 'is the id of an earlier identity provider. Give each its own'];
  if (type === 'oidc' && !upstream.issuer)
    yield ['issuer', 'is required, unless type is google, microsoft or github'];
  if (type !== 'oidc' && !upstream.client_secret) yield ['client_secret', `is required for the type ${type}`];
  if (type !== 'microsoft' && upstream.tenant) yield ['tenant', 'is only for the type microsoft. Remove it'];
  if (type !== 'google' && upstream.domain) yield ['domain', 'is only for the type google. Remove it'];
}
