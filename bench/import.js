// How long `gatehouse users import` takes, and its peak memory, for each kind of file at each size.
//   node bench/import.js [csv|keycloak|groups|auth0]... [USERS]...     by default all four, at 100000 and 1000000
// Each run gets an embedded PostgreSQL of its own, whose start is in the time and whose memory is not in the peak.
import { spawn } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { appendFileSync, mkdtempSync, readFileSync, rmSync, statSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';

// Random, as real ones are: keys that come in order would make the indexes look cheap.
const word = (n) => (Math.imul(n, 0x9e3779b1) >>> 0).toString(36);
const email = (n) => `${word(n)}.${n}@example.com`;
const bcrypt = () => `$2b$10$${randomBytes(27).toString('hex').slice(1)}`;
const base64 = (length) => randomBytes(length).toString('base64');

const GROUPS = 1000;
const groupsOf = (n) => [0, 1, 2, 3, 4].map((step) => `group-${(n + step * 211) % GROUPS}`);
const realmGroups = Array.from({ length: GROUPS }, (_, n) => ({ name: `group-${n}`, realmRoles: [word(n)] }));

function keycloakUser(n, withGroups) {
  const secretData = JSON.stringify({ value: base64(64), salt: base64(16) });
  const credentialData = JSON.stringify({ hashIterations: 210_000, algorithm: 'pbkdf2-sha512' });
  return {
    id: randomUUID(),
    username: word(n),
    email: email(n),
    emailVerified: true,
    enabled: true,
    firstName: word(n + 1),
    lastName: word(n + 2),
    createdTimestamp: 1_600_000_000_000 + n,
    credentials: [{ type: 'password', secretData, credentialData }],
    realmRoles: ['default-roles-bench'],
    ...(withGroups && {
      groups: groupsOf(n).map((name) => `/${name}`),
      attributes: { tenant: [word(n % 997)], plan: ['pro'], note: [base64(150)] },
    }),
  };
}

/** Each kind's files: a start, a row for each user, and an end. */
const kinds = {
  csv: [
    {
      start: 'id,email,first_name,last_name,email_verified,password_hash\n',
      row: (n) => `${randomUUID()},${email(n)},${word(n + 1)},"${word(n + 2)}",true,${bcrypt()}\n`,
    },
  ],
  keycloak: [
    {
      start: '{"realm": "bench", "users": [',
      row: (n) => `${n ? ',' : ''}${JSON.stringify(keycloakUser(n), null, 2)}`,
      end: ']}',
    },
  ],
  // Each user is in five of a thousand groups, and has metadata.
  groups: [
    {
      start: `{"realm": "bench", "groups": ${JSON.stringify(realmGroups)}, "users": [`,
      row: (n) => `${n ? ',' : ''}${JSON.stringify(keycloakUser(n, true), null, 2)}`,
      end: ']}',
    },
  ],
  auth0: [
    {
      row: (n) =>
        `${JSON.stringify({ user_id: `auth0|${word(n)}`, email: email(n), name: `${word(n + 1)} ${word(n + 2)}` })}\n`,
    },
    {
      row(n, users) {
        const other = users - 1 - n;
        return `${JSON.stringify({ _id: { $oid: word(other) }, email: email(other), email_verified: true, passwordHash: bcrypt() })}\n`;
      },
    },
  ],
};

function write(path, { start = '', row, end = '' }, users) {
  appendFileSync(path, start);
  for (let from = 0; from < users; from += 1000) {
    const length = Math.min(1000, users - from);
    appendFileSync(path, Array.from({ length }, (_, index) => row(from + index, users)).join(''));
  }
  appendFileSync(path, end);
  return path;
}

async function measure(kind, users, folder) {
  const files = kinds[kind].map((layout, index) => write(join(folder, `users-${index}`), layout, users));
  const noteUsage = `import fs from 'node:fs'; process.on('exit', () => fs.writeFileSync('usage', JSON.stringify(process.resourceUsage())))`;
  const args = [
    `--import=data:text/javascript,${noteUsage}`,
    resolve('bin/gatehouse.js'),
    'users',
    'import',
    '--json',
    ...files,
  ];
  const began = performance.now();
  const child = spawn(process.execPath, args, {
    cwd: folder,
    env: { PATH: process.env.PATH },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const [output] = await Promise.all([text(child.stdout), once(child, 'exit')]);
  const seconds = (performance.now() - began) / 1000;
  if (JSON.parse(output).imported !== users) throw new Error(`Not all went in: ${output.slice(0, 500)}`);
  const { maxRSS, userCPUTime, systemCPUTime } = JSON.parse(readFileSync(join(folder, 'usage'), 'utf8'));
  return {
    kind,
    users,
    'file MB': Math.round(files.reduce((sum, file) => sum + statSync(file).size, 0) / 1e6),
    seconds: Number(seconds.toFixed(1)),
    'CPU seconds': Number(((userCPUTime + systemCPUTime) / 1e6).toFixed(1)),
    'peak MB': Math.round((maxRSS * 1024) / 1e6),
  };
}

const given = process.argv.slice(2);
const or = (list, otherwise) => (list.length > 0 ? list : otherwise);
const results = [];
for (const kind of or(
  given.filter((arg) => arg in kinds),
  Object.keys(kinds),
)) {
  for (const users of or(given.map(Number).filter(Boolean), [100_000, 1_000_000])) {
    const folder = mkdtempSync(join(tmpdir(), 'gatehouse-bench-'));
    try {
      console.error(`Importing ${users} users from ${kind}…`);
      results.push(await measure(kind, users, folder));
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  }
}
console.log(`${availableParallelism()} × ${cpus()[0].model}, Node ${process.versions.node}`);
console.table(results);
