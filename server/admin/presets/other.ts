import type { Preset } from './preset.ts';

export const otherApp: Preset = {
  title: 'Another app',
  about: 'Any other app that has OpenID Connect among its settings.',
  steps: ({ issuer, id, secret }) => [
    { where: 'Issuer, or provider URL', text: issuer },
    { where: 'Client ID', text: id },
    { where: 'Client secret', text: secret },
    { where: 'Scopes', text: 'openid profile email groups' },
    {
      where: 'If the app asks for more',
      text: `Discovery URL:      ${issuer}/.well-known/openid-configuration
Authorization URL:  ${issuer}/oauth/authorize
Token URL:          ${issuer}/oauth/token
Userinfo URL:       ${issuer}/oauth/userinfo
User ID claim:      sub
Username claim:     preferred_username
Groups claim:       groups`,
    },
  ],
};
