import type { Preset } from './preset.ts';

export const grafana: Preset = {
  title: 'Grafana',
  about: 'Dashboards. The groups grafana-admins and grafana-editors give its roles.',
  exampleUrl: 'https://grafana.example.com',
  redirectUris: ['/login/generic_oauth'],
  steps: ({ issuer, id, secret, url }) => [
    {
      where: 'Add this to grafana.ini, and restart Grafana.',
      text: `[server]
root_url = ${url}/

[auth.generic_oauth]
enabled = true
name = Gatehouse
client_id = """${id}"""
client_secret = """${secret}"""
scopes = openid profile email groups
auth_url = ${issuer}/oauth/authorize
token_url = ${issuer}/oauth/token
api_url = ${issuer}/oauth/userinfo
use_pkce = true
use_refresh_token = true
login_attribute_path = preferred_username
role_attribute_path = contains(groups[*], 'grafana-admins') && 'Admin' || contains(groups[*], 'grafana-editors') && 'Editor' || 'Viewer'`,
    },
  ],
};
