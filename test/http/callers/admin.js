import { randomUUID } from 'node:crypto';
import { ADMIN, inConsole, machineToken } from '../../admin/support.js';
import { newPerson } from '../../support/people.js';
import { eventually } from '../../support/wait.js';
import { at, bearer } from './parts.js';

/** An admin at the console, and a client of the admin API. Each request gets a record of its own to act on. */
export function adminCallers({ server, one, standIns, mobile, person, equipped, linked, clientFields }) {
  /** Not `adminApi`, whose check of each answer against its schema takes longer than the call. */
  async function api(route, body) {
    const [method, path] = route.split(' ');
    const headers = { ...(await adminClient()).headers, 'content-type': 'application/json' };
    return (
      await fetch(`${server.issuer}/v1/admin/${path}`, { method, headers, body: JSON.stringify(body) })
    ).json();
  }
  const newClient = async () =>
    (await api('POST clients', { kind: 'web', redirect_uris: [standIns.url] })).client_id;
  const records = {
    users: async () => (await api('POST users', { email: newPerson().email, firstName: 'Ana' })).id,
    approvals: async () => {
      const id = await records.users();
      await server.sql('update accounts set approval_pending = true where id = $1', [id]);
      return id;
    },
    imports: async () => {
      const report = {
        dryRun: true,
        counts: { imported: 0, updated: 0, skipped: 0, failed: 0 },
        notImported: [],
      };
      const [{ id }] = await server.sql(
        `insert into import_jobs (id, state, actor, files, report, created_at, alive_at, expires_at)
         values ($1, 'finished', 'cli:test', '[{"name": "users.csv", "bytes": 1}]', $2, now(), now(), '9999-01-01')
         returning id`,
        [randomUUID(), report],
      );
      return id;
    },
    groups: async () => (await api('POST groups', { name: randomUUID() })).id,
    invitations: async () => (await api('POST invitations', { email: newPerson().email })).id,
    registrations: async () => (await mobile.post('register', newPerson())).userId,
    webhooks: async () => (await api('GET webhooks')).items[0].id,
    deliveries: async () => {
      await records.apis();
      return (await api('GET webhook-deliveries')).items[0].id;
    },
    'webhook-deliveries': () => records.deliveries(),
    settings: () => 'codes',
    upstreams: () => 'google',
    'social-login': () => 'google',
    clients: newClient,
    apps: newClient,
    apis: async () => (await api('POST apis', { audience: `urn:api:${randomUUID()}` })).audience,
  };
  async function recordIds(pattern, method) {
    const [, kind, part] = /([\w-]+)\/:id(?:\/(\w+)\/:)?/.exec(pattern) ?? [];
    if (/users\/:id\/(approve|reject)$/.test(pattern)) return [await records.approvals()];
    if (!part) return records[kind] && [await records[kind]()];
    if (part === 'problems') {
      const id = await newClient();
      const query = new URLSearchParams({ client_id: id, redirect_uri: `${standIns.url}/other` });
      await (await fetch(`${server.issuer}/oauth/authorize?response_type=code&${query}`)).text();
      return [id, await eventually(async () => (await api(`GET clients/${id}/problems`)).items[0]?.id, 'it')];
    }
    if (kind === 'groups') return [await records.groups(), await records.users()];
    if (part === 'groups') return [await records.users(), await records.groups()];
    const { id } = await (method === 'GET'
      ? one(equipped)
      : ['factors', 'identities'].includes(part)
        ? equipped()
        : person());
    return [id, (await api(`GET ${kind}/${id}/${part}`)).items?.[0]?.id];
  }
  async function consoleAdmin() {
    const page = await (await inConsole(server, api)).browser.open('/admin/new/user');
    const values = {
      redirect_uris: standIns.url,
      name: randomUUID,
      member: records.users,
      group: records.groups,
    };
    return { ...at(page), ids: recordIds, values, query: '?kind=web', hasFilters: true };
  }
  const adminClient = async () => ({
    headers: bearer(await machineToken(server, 'ops', 'ops-secret', { scope: ADMIN })),
    ids: recordIds,
    values: { kind: 'web', name: randomUUID },
  });

  async function invitationTo({ email }) {
    await api('POST invitations', { email });
    return (await server.mail.next(email, /invited/)).link;
  }
  async function invitedAccount() {
    const who = await person();
    const page = await who.browser.open(await invitationTo(who));
    return { ...at(page), ids: () => [page.url.split('/').at(-1)], once: true };
  }

  return [
    [/ \/invitation$/, async () => linked(await invitationTo(newPerson()))],
    [/ \/account\/invitations\//, invitedAccount],
    [
      / \/admin\/invite$/,
      async () => {
        // The first admin's link is the only one that needs no command, and there is one only while there is no admin.
        await server.sql("update accounts set roles = '{user}' where $1 = any(roles)", [ADMIN]);
        return linked(await server.firstAdminLink());
      },
    ],
    [/ \/admin\b/, consoleAdmin],
    [
      /^(POST|PATCH) \/v1\/admin\/clients(\/:id)?$/,
      async () => ({ ...(await adminClient()), fields: clientFields }),
    ],
    [
      / \/v1\/admin\/settings\//,
      async () => ({ ...(await adminClient()), ids: () => ['audit'], fields: { value: { keep: '400d' } } }),
    ],
    [/ \/v1\/admin\//, adminClient],
  ];
}
