import { stringLiteral, type Preset } from './preset.ts';

export const djangoAllauth: Preset = {
  title: 'django-allauth',
  about: 'A Django site whose allauth URLs are under /accounts/.',
  exampleUrl: 'https://site.example.com',
  redirectUris: ['/accounts/oidc/gatehouse/login/callback/'],
  steps: ({ issuer, id, secret }) => [
    {
      where: 'Add this to settings.py. Keep the secret out of version control.',
      text: `INSTALLED_APPS += ["allauth.socialaccount.providers.openid_connect"]

SOCIALACCOUNT_PROVIDERS = {
    "openid_connect": {
        "APPS": [
            {
                "provider_id": "gatehouse",
                "name": "Gatehouse",
                "client_id": ${stringLiteral(id)},
                "secret": ${stringLiteral(secret)},
                "settings": {"server_url": ${stringLiteral(issuer)}},
            }
        ]
    }
}`,
    },
  ],
};
