import { shellWord, type Preset } from './preset.ts';

export const gitea: Preset = {
  title: 'Gitea',
  about: 'Git hosting. Members of the group gitea-admins become its administrators.',
  exampleUrl: 'https://git.example.com',
  redirectUris: ['/user/oauth2/gatehouse/callback'],
  steps: ({ issuer, id, secret, url }) => [
    {
      where: 'Add this to app.ini.',
      text: `[server]
ROOT_URL = ${url}/

[oauth2_client]
ENABLE_AUTO_REGISTRATION = true
USERNAME = preferred_username
ACCOUNT_LINKING = login`,
    },
    {
      where: 'Run this as the user that runs Gitea, and then restart Gitea.',
      text: `gitea admin auth add-oauth --name=gatehouse --provider=openidConnect \\
  --auto-discover-url=${shellWord(`${issuer}/.well-known/openid-configuration`)} \\
  --key=${shellWord(id)} \\
  --secret=${shellWord(secret)} \\
  --group-claim-name=groups --admin-group=gitea-admins`,
    },
  ],
};
