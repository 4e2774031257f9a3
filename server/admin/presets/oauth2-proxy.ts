import { stringLiteral, type Preset } from './preset.ts';

export const oauth2Proxy: Preset = {
  title: 'oauth2-proxy',
  about: 'A proxy that signs users in for the app behind it.',
  exampleUrl: 'https://tools.example.com',
  redirectUris: ['/oauth2/callback'],
  steps: ({ issuer, id, secret, url }) => [
    {
      where: 'Add this to oauth2-proxy.cfg, beside your upstreams and cookie_secret.',
      text: `provider = "oidc"
oidc_issuer_url = ${stringLiteral(issuer)}
client_id = ${stringLiteral(id)}
client_secret = ${stringLiteral(secret)}
redirect_url = ${stringLiteral(`${url}/oauth2/callback`)}
code_challenge_method = "S256"
email_domains = ["*"]
skip_provider_button = true
cookie_secure = ${url.startsWith('https:')}`,
    },
  ],
};
