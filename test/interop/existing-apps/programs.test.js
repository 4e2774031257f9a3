// Each guide in docs/guides/apps/ that claims to be run. What is added here only keeps a program small and on loopback.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { freePort } from '../../support/services.js';
import { findProgram } from '../tools.js';
import { useSites } from './site.js';

const SLOW = 150_000;
const { api, newSite } = useSites();

test(
  'Gitea makes the members of a group its administrators',
  async () => {
    const site = await newSite('gitea', { name: 'gitea-admins' });
    const [ini, addSource] = site.blocks;
    await api(`PATCH users/${site.member.id}`, { username: 'ana.silva' });
    await site.run('mkdir -p custom/conf');
    site.env.GITEA_WORK_DIR = site.folder;
    site.save(
      'custom/conf/app.ini',
      `[server]\nHTTP_ADDR = 127.0.0.1\nHTTP_PORT = ${site.port}\nDISABLE_SSH = true\nOFFLINE_MODE = true`,
      '[database]\nDB_TYPE = sqlite3\nSQLITE_JOURNAL_MODE = MEMORY\n[security]\nINSTALL_LOCK = true',
      '[cron.update_checker]\nENABLED = false\n[indexer]\nISSUE_INDEXER_TYPE = db\n[oauth2]\nENABLED = false',
      ini,
    );
    await site.run(`gitea migrate\n${addSource}`);
    await site.start('exec gitea web', '/api/healthz');

    const asUser = async (person) => {
      const visitor = site.visitor();
      const left = await (await visitor.app.open('/user/login')).follow('Sign in with gatehouse');
      await visitor.signInFrom(left, person);
      const settings = await visitor.app.open('/user/settings');
      const name = settings.input('name')?.getAttribute('value');
      return [name, (await visitor.app.open('/-/admin/users')).status];
    };
    expect(await asUser(site.member)).toEqual(['ana.silva', 200]);
    expect(await asUser(site.outsider)).toEqual([site.outsider.email.split('@')[0], 403]);
    expect(await site.problems()).toEqual([]);
  },
  SLOW,
);

test(
  'oauth2-proxy admits the members of a group',
  async () => {
    const site = await newSite('oauth2-proxy', { name: 'staff' });
    const upstream = createServer(({ headers }, response) => response.end(JSON.stringify(headers)));
    await once(upstream.listen(0, '127.0.0.1').unref(), 'listening');
    site.save(
      'oauth2-proxy.cfg',
      `http_address = "127.0.0.1:${site.port}"\nupstreams = ["http://127.0.0.1:${upstream.address().port}"]`,
      `cookie_secret = "${randomBytes(16).toString('hex')}"`,
      // As the console shows it for an http URL.
      ...site.blocks.map((block) => block.replace('cookie_secure = true', 'cookie_secure = false')),
    );
    await site.start('exec oauth2-proxy --config oauth2-proxy.cfg', '/ping');

    const asUser = async (person, visitor = site.visitor()) =>
      visitor.signInFrom(await visitor.app.open('/reports?year=2026'), person);
    const page = await asUser(site.member);
    expect(page.url).toBe(`${site.url}/reports?year=2026`);
    expect(JSON.parse(page.html)).toMatchObject({
      'x-forwarded-email': site.member.email,
      'x-forwarded-preferred-username': site.member.email,
      'x-forwarded-groups': 'staff',
    });
    expect((await asUser(site.outsider)).status).toBe(403);
    expect(await site.problems()).toEqual([]);
    upstream.close().closeAllConnections();
  },
  SLOW,
);

test(
  'Vault gives the members of a group a policy',
  async () => {
    const site = await newSite('vault', { name: 'secret-readers' });
    Object.assign(site.env, { VAULT_ADDR: site.url, VAULT_TOKEN: 'root-of-this-test' });
    await site.start(
      `exec vault server -dev -dev-no-store-token -dev-root-token-id=$VAULT_TOKEN -dev-listen-address=127.0.0.1:${site.port}`,
      '/v1/sys/health',
    );
    await site.run(`until vault token lookup; do sleep 0.2; done\n${site.blocks.join('\n')}`);

    const policiesOf = async (person, redirect_uri, visitor = site.visitor()) => {
      const { data } = await visitor.json('/v1/auth/oidc/oidc/auth_url', { redirect_uri });
      const { search } = new URL((await visitor.signIn(person, data.auth_url)).url);
      const { auth, errors } = await visitor.json(`/v1/auth/oidc/oidc/callback${search}`);
      return errors ?? auth.policies;
    };
    const ui = `${site.url}/ui/vault/auth/oidc/oidc/callback`;
    expect(await policiesOf(site.member, ui)).toEqual(['default', 'read-secrets']);
    expect(await policiesOf(site.outsider, 'http://localhost:8250/oidc/callback')).toEqual(['default']);
    expect(await site.problems()).toEqual([]);
  },
  SLOW,
);

test(
  'MinIO gives the members of a group the policy that its role names',
  async () => {
    const site = await newSite('minio', { name: 'storage-users', roles: ['readwrite', 'not-a-policy'] });
    site.save(
      'minio.env',
      'MINIO_ROOT_USER=root-of-this-test\nMINIO_ROOT_PASSWORD=password-of-this-test\nMINIO_UPDATE=off',
      ...site.blocks,
    );
    const addresses = `--address 127.0.0.1:${await freePort()} --console-address 127.0.0.1:${site.port}`;
    await site.start(`set -a; . ./minio.env; exec minio server data ${addresses}`, '/api/v1/login');

    const asUser = async (person, bucket, visitor = site.visitor()) => {
      const [{ redirect, displayName }] = (await visitor.json('/api/v1/login')).redirectRules;
      const { code, state } = (await visitor.signIn(person, redirect)).params;
      const signedIn = await visitor.json('/api/v1/login/oauth2/auth', { code, state });
      const made = await visitor.json('/api/v1/buckets', { name: bucket });
      return [displayName, signedIn.detailedMessage, made.status];
    };
    expect(await asUser(site.member, 'photos')).toEqual(['Gatehouse', undefined, 200]);
    expect(await asUser(site.outsider, 'videos')).toEqual(['Gatehouse', expect.stringMatching(/polic/), 403]);
    expect(await site.problems()).toEqual([]);
  },
  SLOW,
);

const DJANGO_SITE = `SECRET_KEY = "key-of-this-test"
DEBUG = True
ROOT_URLCONF = "urls"
LOGIN_REDIRECT_URL = "/me"
DATABASES = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "site.db"}}
INSTALLED_APPS = [f"django.contrib.{name}" for name in ["auth", "contenttypes", "sessions", "messages"]]
INSTALLED_APPS += ["allauth", "allauth.account", "allauth.socialaccount", "shop"]
MIDDLEWARE = [
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "allauth.account.middleware.AccountMiddleware",
]
TEMPLATES = [{
    "BACKEND": "django.template.backends.django.DjangoTemplates",
    "APP_DIRS": True,
    "OPTIONS": {"context_processors": ["django.template.context_processors.request"]},
}]`;

const DJANGO_URLS = `from django.http import JsonResponse
from django.urls import include, path

urlpatterns = [
    path("accounts/", include("allauth.urls")),
    path("me", lambda request: JsonResponse({"email": request.user.email, "staff": request.user.is_staff})),
]`;

test(
  'django-allauth makes the members of a group the site’s staff',
  async () => {
    const site = await newSite('django-allauth', { name: 'site-staff' });
    const [settings, models] = site.blocks;
    await site.run('mkdir shop; touch shop/__init__.py');
    site.save('settings.py', DJANGO_SITE, settings);
    site.save('urls.py', DJANGO_URLS);
    site.save('shop/models.py', models);
    Object.assign(site.env, { DJANGO_SETTINGS_MODULE: 'settings', PYTHON: findProgram('django-allauth') });
    await site.start(
      `"$PYTHON" -m django migrate; exec "$PYTHON" -m django runserver --noreload 127.0.0.1:${site.port}`,
      '/accounts/login/',
    );

    const asUser = async (person, visitor = site.visitor()) => {
      const question = await (await visitor.app.open('/accounts/login/')).follow('Gatehouse');
      return JSON.parse((await visitor.signInFrom(await question.press('Continue'), person)).html);
    };
    expect(await asUser(site.member)).toEqual({ email: site.member.email, staff: true });
    expect(await asUser(site.outsider)).toEqual({ email: site.outsider.email, staff: false });
    expect(await site.problems()).toEqual([]);
  },
  SLOW,
);
