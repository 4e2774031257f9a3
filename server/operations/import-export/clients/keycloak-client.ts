import { createPublicKey, hash, X509Certificate } from 'node:crypto';
import { z } from 'zod';
import { DEVICE_GRANT } from '../../../config/client-schema.ts';
import type { RawSettings } from '../../../directory/clients/stored-client.ts';
import { BadRecord } from '../../../kernel/bad-record.ts';
import { shown } from '../files/faults.ts';
import { mappedFrom } from './keycloak-mappers.ts';
import { ClientUris, isCustomScheme } from './keycloak-uris.ts';
import type { LeftOut } from './left-out.ts';
import { mapperList, misshapen, textValues, type RealmOfClients } from './realm-file.ts';

const words = z.array(z.string());
/** With Keycloak's defaults for a realm import. */
const known = {
  clientId: z.string(),
  name: z.string().optional(),
  enabled: z.boolean().default(true),
  protocol: z.string().default('openid-connect'),
  publicClient: z.boolean().default(false),
  bearerOnly: z.boolean().default(false),
  clientAuthenticatorType: z.string().default('client-secret'),
  secret: z.string().default(''),
  rootUrl: z.string().default(''),
  baseUrl: z.string().optional(),
  redirectUris: words.default([]),
  webOrigins: words.default([]),
  standardFlowEnabled: z.boolean().default(true),
  serviceAccountsEnabled: z.boolean().default(false),
  consentRequired: z.boolean().default(false),
  fullScopeAllowed: z.boolean().default(true),
  attributes: textValues,
  protocolMappers: mapperList,
  defaultClientScopes: words.optional(),
  optionalClientScopes: words.optional(),
};
const clientShape = z.looseObject(known);

export type KeycloakClient = z.output<typeof clientShape>;
type Attribute = (name: string) => string | undefined;

export interface ClientToMake {
  settings: RawSettings;
  /** `hidden`: it needs one, and the file does not hold it. */
  secret?: { text: string } | 'hidden';
}

const BUILT_IN =
  /^(account|account-console|admin-cli|admin-permissions|broker|realm-management|security-admin-console)$/;
/** What an app or an operator may depend on. */
const WORTH_A_NOTE = new Map([
  [
    'directAccessGrantsEnabled',
    'Gatehouse has no password grant. An app with its own sign-in form can use auth_api.',
  ],
  ['implicitFlowEnabled', 'Gatehouse has no implicit flow.'],
  [
    'authenticationFlowBindingOverrides',
    'Its own authentication flow is left out. If that required MFA or kept users out, set mfa or access.',
  ],
  ['authorizationServicesEnabled', 'Its authorization services are left out.'],
  [
    'attributes.tls.client.certificate.bound.access.tokens',
    'Its tokens are no longer bound to a certificate.',
  ],
]);

export function keycloakClient(record: unknown): KeycloakClient {
  const { data, error } = clientShape.safeParse(record);
  if (!data) throw new BadRecord(misshapen(error));
  return data;
}

/** Why it has no place in Gatehouse. */
export function reasonToSkip(
  client: KeycloakClient,
  { realm }: RealmOfClients,
): 'builtIn' | 'saml' | 'otherProtocol' | 'disabled' | undefined {
  if (BUILT_IN.test(client.clientId) || (realm === 'master' && client.clientId.endsWith('-realm')))
    return 'builtIn';
  if (client.protocol !== 'openid-connect') return client.protocol === 'saml' ? 'saml' : 'otherProtocol';
  return client.enabled ? undefined : 'disabled';
}

export function clientToMake(
  client: KeycloakClient,
  here: { realm: RealmOfClients; local: boolean; audiences: string[] },
  leftOut: LeftOut,
): ClientToMake {
  const used = new Set<string>();
  const attribute: Attribute = (name) => (used.add(name), client.attributes[name] || undefined);
  const uris = new ClientUris(client.rootUrl, here.local, leftOut);
  const { keys, secret } = credentialsOf(client, attribute, leftOut);
  const settings = {
    client_id: client.clientId,
    client_name: client.name && !client.name.startsWith('${') ? client.name : undefined,
    ...keys,
    ...flowsOf(client, attribute, uris, leftOut),
    allowed_origins: uris.origins(client.webOrigins),
    client_uri: uris.page('baseUrl', client.baseUrl),
    logo_uri: uris.page('attributes.logoUri', attribute('logoUri')),
    policy_uri: uris.page('attributes.policyUri', attribute('policyUri')),
    tos_uri: uris.page('attributes.tosUri', attribute('tosUri')),
    backchannel_logout_uri: uris.page(
      'attributes.backchannel.logout.url',
      attribute('backchannel.logout.url'),
    ),
    first_party: !client.consentRequired,
    require_pushed_authorization_requests: attribute('require.pushed.authorization.requests') === 'true',
    dpop_bound_access_tokens: attribute('dpop.bound.access.tokens') === 'true',
    tokens: lifetimesOf(attribute),
    ...mappedFrom(client, here.realm, here.audiences, leftOut),
  };
  // A logout token always has `sid`.
  used.add('backchannel.logout.session.required');
  if (!client.fullScopeAllowed) leftOut.add('fullScopeAllowed', "Its tokens have all of a user's roles.");
  leftOut.addUnused(client, Object.keys(known));
  leftOut.addUnused(client.attributes, used, 'attributes.');
  for (const [field, note] of WORTH_A_NOTE) if (leftOut.fields.has(field)) leftOut.notes.push(note);
  return { settings: JSON.parse(JSON.stringify(settings)) as RawSettings, secret };
}

function flowsOf(
  client: KeycloakClient,
  attribute: Attribute,
  uris: ClientUris,
  leftOut: LeftOut,
): RawSettings {
  const signsIn = client.standardFlowEnabled && !client.bearerOnly;
  const redirects = signsIn ? uris.callbacks('redirectUris', client.redirectUris) : [];
  if (!signsIn && client.redirectUris.length > 0) leftOut.add('redirectUris');
  // `+`, or no value, stands for the redirect URIs, and `-` for none.
  const afterSignOut = (attribute('post.logout.redirect.uris') ?? '+')
    .split('##')
    .flatMap((uri) => (uri === '+' ? redirects : uri === '-' ? [] : uri));
  const device = attribute('oauth2.device.authorization.grant.enabled') === 'true';
  const refreshes = attribute('use.refresh.tokens') !== 'false';
  const machine = client.serviceAccountsEnabled && !client.publicClient;
  const grants = [
    ...(redirects.length > 0 ? ['authorization_code'] : []),
    ...(device ? [DEVICE_GRANT] : []),
    ...(refreshes && (redirects.length > 0 || device) ? ['refresh_token'] : []),
    ...(machine ? ['client_credentials'] : []),
  ];
  // The default follows the redirect URIs, so adding one later is all that it takes.
  const byDefault = refreshes && !device && !machine;
  if (signsIn && redirects.length === 0 && (client.redirectUris.length > 0 || grants.length === 0))
    leftOut.notes.push(
      `Nobody can sign in to it until you add its exact redirect URI${byDefault ? '' : ', and the grant type authorization_code'}.`,
    );

  const pkce = attribute('pkce.code.challenge.method');
  if (signsIn && (pkce ? pkce !== 'S256' : client.publicClient))
    leftOut.notes.push('It must now use PKCE with S256, which Keycloak did not require of it.');
  return {
    redirect_uris: redirects,
    post_logout_redirect_uris: uris.callbacks(
      'attributes.post.logout.redirect.uris',
      afterSignOut,
      redirects.some(isCustomScheme),
    ),
    grant_types: byDefault ? undefined : grants,
    require_pkce: client.publicClient || pkce !== undefined,
  };
}

function credentialsOf(
  client: KeycloakClient,
  attribute: Attribute,
  leftOut: LeftOut,
): Pick<ClientToMake, 'secret'> & { keys?: RawSettings } {
  const { clientAuthenticatorType: kind, secret: text } = client;
  if (client.publicClient) return {};
  if (kind === 'client-jwt') return { keys: keysOf(attribute) };
  if (kind !== 'client-secret')
    throw new BadRecord(
      `It authenticates by ${shown(kind)}, and Gatehouse takes a secret or private_key_jwt. Create it anew.`,
    );
  // The admin console's export masks a secret, and a vault or a variable keeps it out of any export.
  if (/^(\**|\$\{.*\})$/.test(text)) return { secret: 'hidden' };
  if (text.length < 20) leftOut.notes.push('Its secret is short enough to guess. Rotate it.');
  return { secret: { text } };
}

function keysOf(attribute: Attribute): RawSettings {
  if (attribute('use.jwks.url') === 'true' && attribute('jwks.url'))
    return { jwks_uri: attribute('jwks.url') };
  if (attribute('use.jwks.string') === 'true' && attribute('jwks.string'))
    return { jwks: attribute('jwks.string') };
  const certificate = attribute('jwt.credential.certificate');
  const der = Buffer.from(certificate ?? attribute('jwt.credential.public.key') ?? '', 'base64');
  try {
    const key = certificate
      ? new X509Certificate(der).publicKey
      : createPublicKey({ key: der, format: 'der', type: 'spki' });
    // As Keycloak's own adapters name a key.
    const kid =
      attribute('jwt.credential.kid') ??
      hash('sha256', key.export({ format: 'der', type: 'spki' }), 'base64url');
    return { jwks: { keys: [{ ...key.export({ format: 'jwk' }), kid }] } };
  } catch {
    throw new BadRecord('It signs in with a key, and the file has no public key for it that can be read.');
  }
}

function lifetimesOf(attribute: Attribute): RawSettings {
  const seconds = (name: string) => (Number(attribute(name)) > 0 ? `${attribute(name)}s` : undefined);
  return {
    access: seconds('access.token.lifespan'),
    refresh: seconds('client.session.idle.timeout'),
    session_max: seconds('client.session.max.lifespan'),
  };
}
