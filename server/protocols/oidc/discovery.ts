import { GROUPS_SCOPE } from '../../config/client.ts';
import type { Settings } from '../../config/settings-schema.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Languages } from '../../services/i18n/languages.ts';
import { REGISTRATION_PATH } from './dynamic-registration.ts';

export interface DiscoveryDocument {
  scopes_supported: string[];
  claims_supported: string[];
  token_endpoint_auth_methods_supported: string[];
  token_endpoint_auth_signing_alg_values_supported: string[];
}

/** Adds what Gatehouse does beside the provider, and what RFC 8414's defaults would get wrong. */
export function completeDiscovery(
  metadata: DiscoveryDocument,
  {
    clients,
    languages,
    settings,
    issuer,
  }: { clients: Clients; languages: Languages; settings: Settings; issuer: string },
): void {
  const apiScopes = clients.apis().flatMap(({ scopes }) => scopes);
  const mappedScopes = Object.values(settings.claims).flatMap(({ scope }) => scope ?? []);
  const methods = metadata.token_endpoint_auth_methods_supported;
  const algorithms = metadata.token_endpoint_auth_signing_alg_values_supported;
  Object.assign(metadata, {
    scopes_supported: [
      ...new Set([...metadata.scopes_supported, GROUPS_SCOPE, ...apiScopes, ...mappedScopes]),
    ],
    claims_supported: [...new Set([...metadata.claims_supported, 'groups', ...Object.keys(settings.claims)])],
    registration_endpoint: settings.dynamic_registration.enabled ? issuer + REGISTRATION_PATH : undefined,
    client_id_metadata_document_supported: settings.metadata_documents.enabled || undefined,
    prompt_values_supported: ['none', 'login', 'consent', 'create', 'select_account'],
    backchannel_logout_supported: true,
    backchannel_logout_session_supported: true,
    ui_locales_supported: languages.locales,
    introspection_endpoint_auth_methods_supported: methods,
    introspection_endpoint_auth_signing_alg_values_supported: algorithms,
    revocation_endpoint_auth_methods_supported: methods,
    revocation_endpoint_auth_signing_alg_values_supported: algorithms,
  });
}
