import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { condaForgePrefix, findProgram as findAmong, tools as common } from '../support/tools.js';

export const APACHE_MODULES = process.env.APACHE_MODULES ?? '/usr/lib/apache2/modules';

const FIND_AUTHLIB =
  "import importlib.util as u; assert all(map(u.find_spec, ['authlib', 'flask', 'requests']))";

const FIND_ALLAUTH =
  "import importlib.util as u; assert all(map(u.find_spec, ['jwt', 'requests', 'allauth.socialaccount.providers.openid_connect']))";

/** For a program that Debian lacks. */
function fromCondaForge(name, program, variable, more) {
  return { variable, places: [join(condaForgePrefix(name), 'bin', program)], condaForge: name, ...more };
}

/** The programs that `npm run test:interop` starts. */
export const tools = {
  'redis-server': common['redis-server'],
  'redis-sentinel': common['redis-sentinel'],
  'valkey-server': {
    variable: 'VALKEY_SERVER',
    places: [join(condaForgePrefix('valkey-server'), 'bin/valkey-server')],
    debian: ['valkey-server'],
    condaForge: 'valkey-server',
    brew: ['valkey'],
    service: 'valkey-server',
  },
  openssl: { variable: 'OPENSSL', debian: ['openssl'], brew: ['openssl'] },
  haproxy: {
    variable: 'HAPROXY',
    places: ['/usr/sbin/haproxy'],
    debian: ['haproxy'],
    brew: ['haproxy'],
    service: 'haproxy',
  },
  chromium: common.chromium,
  pgbouncer: {
    variable: 'PGBOUNCER',
    places: ['/usr/sbin/pgbouncer'],
    debian: ['pgbouncer'],
    brew: ['pgbouncer'],
    service: 'pgbouncer',
  },
  nginx: {
    variable: 'NGINX',
    places: ['/usr/sbin/nginx'],
    debian: ['nginx-light'],
    brew: ['nginx'],
    service: 'nginx',
  },
  caddy: { variable: 'CADDY', debian: ['caddy'], brew: ['caddy'], service: 'caddy' },
  traefik: {
    variable: 'TRAEFIK',
    places: [join(condaForgePrefix('traefik'), 'bin/traefik')],
    condaForge: 'traefik',
    brew: ['traefik'],
  },
  apache2: {
    variable: 'APACHE',
    otherNames: ['httpd'],
    places: ['/usr/sbin/apache2'],
    isComplete: () => existsSync(join(APACHE_MODULES, 'mod_auth_openidc.so')),
    debian: ['apache2-bin', 'libapache2-mod-auth-openidc'],
    byHand: 'Apache with mod_auth_openidc; then name the folder of its modules in APACHE_MODULES',
  },
  gitea: fromCondaForge('gitea', 'gitea', 'GITEA', { brew: ['gitea'] }),
  'oauth2-proxy': fromCondaForge('oauth2-proxy', 'oauth2-proxy', 'OAUTH2_PROXY', { brew: ['oauth2_proxy'] }),
  vault: fromCondaForge('vault', 'vault', 'VAULT', { brew: ['hashicorp/tap/vault'] }),
  minio: fromCondaForge('minio-server', 'minio', 'MINIO', {
    // Later releases have no single sign-on in their console.
    condaAlso: ['minio-server<2025.05'],
    byHand: 'a MinIO release from before May 2025',
  }),
  // Debian 12's has no OpenID Connect provider.
  'django-allauth': fromCondaForge('django-allauth', 'python', 'ALLAUTH_PYTHON', {
    condaAlso: ['requests', 'pyjwt', 'cryptography', 'oauthlib'],
    isComplete: (python) => spawnSync(python, ['-c', FIND_ALLAUTH]).status === 0,
    byHand: "Python's django-allauth[socialaccount]; then name that Python in ALLAUTH_PYTHON",
  }),
  python3: {
    variable: 'AUTHLIB_PYTHON',
    places: ['/usr/bin/python3'],
    isComplete: (python) => spawnSync(python, ['-c', FIND_AUTHLIB]).status === 0,
    debian: ['python3-authlib', 'python3-requests', 'python3-flask'],
    byHand: "Python's authlib, flask and requests",
  },
};

export const findProgram = (name) => findAmong(name, tools);
