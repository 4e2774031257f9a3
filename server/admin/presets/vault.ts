import { shellWord, type Preset } from './preset.ts';

export const vault: Preset = {
  title: 'Vault',
  about: 'HashiCorp’s secrets manager, in its web UI and with vault login.',
  exampleUrl: 'https://vault.example.com',
  redirectUris: ['/ui/vault/auth/oidc/oidc/callback', 'http://localhost:8250/oidc/callback'],
  steps: ({ issuer, id, secret, redirectUris }) => [
    {
      where: 'Run this as a Vault administrator.',
      text: `vault auth enable oidc
vault write auth/oidc/config default_role=gatehouse \\
  oidc_discovery_url=${shellWord(issuer)} \\
  oidc_client_id=${shellWord(id)} \\
  oidc_client_secret=${shellWord(secret)}
vault write auth/oidc/role/gatehouse user_claim=sub groups_claim=groups \\
  ${redirectUris.map((uri) => `allowed_redirect_uris=${shellWord(uri)}`).join(' \\\n  ')}`,
    },
  ],
};
