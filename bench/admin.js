// How long the admin API takes to answer a search, give a page of a list, or change a large group, with many users and log entries.
//   node bench/admin.js [ROWS]     by default 1000000 of each
// It has an embedded PostgreSQL of its own, and sends one request at a time, to loopback.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import pg from 'pg';
import { openEmbeddedPostgres } from '../dist/adapters/postgres/embedded/embedded.js';

const ROWS = Number(process.argv[2] ?? 1_000_000);
const MEMBERS = Math.min(ROWS, 100_000);
const TRIES = 20;
const PAGES_WALKED = 200;

// Names and domains repeat, as real ones do: a tenth of all users share each first name, and half share a domain.
const SEED = `
  insert into accounts (id, email, email_verified, phone, factors, credential_version, status, given_name, family_name, fields, roles, created_at, updated_at)
  select md5(n::text)::uuid, lower(given) || '.' || left(md5(n::text), 8) || n || '@' || case when n % 2 = 0 then 'mail' else 'firm' || n % 5000 end || '.example',
    true, case when n % 4 = 0 then '+628' || 1000000000 + n end, '{}', 1, case when n % 1000 = 0 then 'disabled' else 'active' end,
    given, 'Fam' || n * 7 % 20000, '{}', case when n % 100000 = 1 then '{user,auditor}' else '{user}' end::text[], at, at
  from generate_series(1, ${ROWS}) as n,
    lateral (select (array['Ana','Bo','Cai','Dee','Eli','Fay','Gus','Hoa','Ivo','Jo'])[1 + n / 2 % 10] as given,
      now() - interval '300 days' * (1 - n / ${ROWS}.0) as at) as more;
  insert into audit_log (type, account_id, identifier, client_id, ip, user_agent, details, created_at)
  select case when n % 10000 = 0 then 'token.reused' when n % 5 = 0 then 'login.failed' else 'login.succeeded' end,
    md5((1 + n % (${ROWS} / 20))::text)::uuid, 'typed' || n % 50000 || '@mail.example', 'web', '192.0.2.' || n % 250, 'Firefox', '{}',
    now() - interval '300 days' * (1 - n / ${ROWS}.0)
  from generate_series(1, ${ROWS}) as n;
  insert into groups select 'g' || n, 'team ' || n, 'team ' || n, null, array['role' || n], now(), now() from generate_series(0, 200) as n;
  -- The first group is the large one. Its members are spread over all users, and each of the others has 20.
  insert into group_members
    select md5((n * (${ROWS} / ${MEMBERS}))::text)::uuid, 'g0' from generate_series(1, ${MEMBERS}) as n
    union all select md5((1 + n % ${ROWS})::text)::uuid, 'g' || 1 + n / 20 from generate_series(0, 3999) as n;
  analyze`;

function summary(answers) {
  const times = answers.map(({ ms }) => Number(ms.toFixed(1))).sort((a, b) => a - b);
  return {
    items: answers[0].items?.length,
    requests: times.length,
    'median ms': times[times.length >> 1],
    'slowest ms': times.at(-1),
  };
}

const folder = mkdtempSync(join(tmpdir(), 'gatehouse-bench-'));
const client = {
  client_id: 'bench',
  client_secret: 'bench',
  grant_types: ['client_credentials'],
  admin: true,
};
const wiki = {
  client_id: 'wiki',
  redirect_uris: ['https://wiki.example/back'],
  access: { roles: ['role0'] },
};
writeFileSync(
  join(folder, 'gatehouse.yaml'),
  JSON.stringify({ clients: [client, wiki], tokens: { access: '2h' } }),
);
const probe = createServer().listen(0, '127.0.0.1');
await once(probe, 'listening');
const origin = `http://127.0.0.1:${probe.address().port}`;
await once(probe.close(), 'close');

const postgres = await openEmbeddedPostgres(join(folder, 'data'));
const env = {
  PATH: process.env.PATH,
  PORT: new URL(origin).port,
  GATEHOUSE_ISSUER: origin,
  DATABASE_URL: postgres.url,
};
const node = spawn(process.execPath, [resolve('bin/gatehouse.js')], {
  cwd: folder,
  env,
  stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
});
const exited = once(node, 'exit');
const sql = new pg.Client(postgres.url);

try {
  await Promise.race([
    once(node.stdout, 'data'),
    exited.then(() => Promise.reject(new Error('Gatehouse did not start'))),
  ]);
  await sql.connect();
  await sql.query(SEED);
  await sql.query('vacuum');
  const form = new URLSearchParams({ ...client, scope: 'gatehouse:admin' });
  form.set('grant_type', 'client_credentials');
  const { access_token } = await (
    await fetch(`${origin}/oauth/token`, { method: 'POST', body: form })
  ).json();

  const get = async (path, more) => {
    const began = performance.now();
    const response = await fetch(`${origin}/v1/admin/${path}`, {
      headers: { authorization: `Bearer ${access_token}`, 'content-type': 'application/json' },
      ...more,
    });
    const answer = await response.json();
    if (!response.ok) throw new Error(`${path}: ${JSON.stringify(answer)}`);
    return { ...answer, ms: performance.now() - began };
  };
  const cursorAt = async (table, offset) => {
    const { rows } = await sql.query(
      `select to_json(created_at) as at, id::text from ${table} as t order by t.created_at, t.id offset ${offset} limit 1`,
    );
    return Buffer.from(JSON.stringify([rows[0].at, rows[0].id, 0])).toString('base64url');
  };
  const [user] = (await get('users?role=auditor')).items.slice(-1);
  const day = (ago) => new Date(Date.now() - ago * 86_400_000).toISOString().slice(0, 10);
  const cases = {
    'users: newest': 'users?',
    'users: the last page': `users?cursor=${await cursorAt('accounts', 50)}`,
    'users: a rare role': 'users?role=auditor',
    'users: a common role': 'users?role=user',
    'users: disabled': 'users?status=disabled',
    'groups: all, with their sizes': 'groups?',
    [`groups: the ${MEMBERS} members of one`]: 'groups/g0/members?',
    'users: of the large group': 'users?group=team+0',
    'users: of a small group': 'users?group=team+7',
    'users: a role of the large group': 'users?role=role0',
    'users: a role of a small group': 'users?role=role7',
    'search: an address': `users?q=${user.email}`,
    'search: an id': `users?q=${user.id}`,
    'search: one letter': 'users?q=a',
    'search: a full name': 'users?q=Eli+Fam1',
    'search: a family name': 'users?q=fam19',
    'search: a common domain': 'users?q=@mail.example',
    'search: a phone': 'users?q=%2B6281000',
    'search: no match': 'users?q=zzz',
    'search: one letter, a rare role': 'users?q=a&role=auditor',
    'search: a common domain, disabled': 'users?q=@mail&status=disabled',
    'log: newest': 'audit?',
    'log: the last page': `audit?cursor=${await cursorAt('audit_log', 50)}`,
    'log: an account': `audit?user=${user.email}`,
    'log: a rare event': 'audit?type=token.reused',
    'log: an IP address': 'audit?address=192.0.2.7',
    'log: an address typed': 'audit?address=typed7@mail.example',
    'log: a week': `audit?from=${day(200)}&to=${day(193)}`,
    'log: an event and an IP, no match': 'audit?type=login.failed&address=192.0.2.7',
    'overview: 30 days': 'overview?',
  };

  console.log(
    `${ROWS} users and log entries; ${availableParallelism()} cores of ${cpus()[0].model}; Node ${process.version}`,
  );
  const results = {};
  for (const [name, path] of Object.entries(cases)) {
    // The first page again and again, then page after page.
    const answers = [];
    while (answers.length < TRIES) answers.push(await get(path));
    while (answers.at(-1).nextCursor && answers.length < TRIES + PAGES_WALKED)
      answers.push(await get(`${path}&cursor=${answers.at(-1).nextCursor}`));
    results[name] = summary(answers);
  }
  // Every other change takes away the role that the client `wiki` requires, so its users' access is reviewed.
  const changes = [];
  while (changes.length < TRIES) {
    const body = JSON.stringify({ roles: changes.length % 2 ? ['role0'] : ['other'] });
    changes.push(await get('groups/g0', { method: 'PATCH', body }));
  }
  results['groups: changing the large one’s roles'] = summary(changes);
  console.table(results);
  const sizes = `select relname as table, pg_total_relation_size(oid) / ${ROWS} as "bytes a row, with indexes" from pg_class`;
  console.table((await sql.query(`${sizes} where relname in ('accounts', 'audit_log')`)).rows);
} finally {
  await sql.end();
  node.kill();
  await exited;
  await postgres.close();
  rmSync(folder, { recursive: true, force: true });
}
