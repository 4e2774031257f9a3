import { shellWord, type Preset } from './preset.ts';

export const minio: Preset = {
  title: 'MinIO',
  about: 'Object storage. A user’s roles name their MinIO policies. Give the URL of its console.',
  exampleUrl: 'https://minio.example.com',
  redirectUris: ['/oauth_callback'],
  settings: { claims: { policy: { from: 'roles', in: ['id_token'] } } },
  steps: ({ issuer, id, secret, url }) => [
    {
      where: 'Add this to MinIO’s environment, such as /etc/default/minio, and restart MinIO.',
      text: `MINIO_BROWSER_REDIRECT_URL=${shellWord(url)}
MINIO_IDENTITY_OPENID_CONFIG_URL=${shellWord(`${issuer}/.well-known/openid-configuration`)}
MINIO_IDENTITY_OPENID_CLIENT_ID=${shellWord(id)}
MINIO_IDENTITY_OPENID_CLIENT_SECRET=${shellWord(secret)}
MINIO_IDENTITY_OPENID_SCOPES=openid,profile,email
MINIO_IDENTITY_OPENID_CLAIM_NAME=policy
MINIO_IDENTITY_OPENID_DISPLAY_NAME=Gatehouse`,
    },
  ],
};
