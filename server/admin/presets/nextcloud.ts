import { shellWord, type Preset } from './preset.ts';

export const nextcloud: Preset = {
  title: 'Nextcloud',
  about: 'Files and calendars, through its user_oidc app.',
  exampleUrl: 'https://cloud.example.com',
  // With and without its "pretty URLs".
  redirectUris: ['/apps/user_oidc/code', '/index.php/apps/user_oidc/code'],
  postLogoutUris: ['/'],
  steps: ({ issuer, id, secret }) => [
    {
      where: 'Run this in Nextcloud’s folder, as the web server’s user.',
      text: `php occ app:install user_oidc
php occ user_oidc:provider Gatehouse \\
  --discoveryuri=${shellWord(`${issuer}/.well-known/openid-configuration`)} \\
  --clientid=${shellWord(id)} \\
  --clientsecret=${shellWord(secret)} \\
  --scope='openid profile email groups' \\
  --mapping-groups=groups --group-provisioning=1`,
    },
  ],
};
