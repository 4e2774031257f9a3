import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { EVERYTHING } from '../../support/app.js';
import { run } from '../../support/command.js';
import { nextTotp, withTotp } from '../../support/factors.js';
import { withServer } from '../../support/gatehouse.js';
import { beginRegistration, registered, typePassword } from '../../support/people.js';
import { freePort, newDatabase, query, scratchFolder } from '../../support/services.js';
import { times } from '../../support/wait.js';

async function refusal(env, yaml = '') {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'gatehouse.yaml'), yaml);
  const command = run({ PORT: String(await freePort()), ...env }, { cwd });
  expect(await command.exit).toBe(1);
  expect(command.output).not.toMatch(/\n\s+at |hunter2/);
  return command.output;
}

test('a wrong setting stops the start, with no stack trace', async () => {
  expect(await refusal({}, 'nmae: Acme')).toBe(
    'Gatehouse cannot start.\n  gatehouse.yaml, line 1: nmae is not a setting. Did you mean name?\n',
  );
});

test('so does a client that the protocol cannot serve', async () => {
  const yaml = 'clients: [{ client_id: app, application_type: web, redirect_uris: ["com.example:/cb"] }]';
  expect(await refusal({ DATABASE_URL: await newDatabase() }, yaml)).toContain(
    'redirect_uris must only contain web uris',
  );
});

test('so does a taken port', async () => {
  const other = createServer().listen(await freePort(), '127.0.0.1');
  await once(other, 'listening');
  const { port } = other.address();
  const output = await refusal({ PORT: String(port) });
  other.close();
  expect(output).toContain(
    `PORT: ${port} is taken by another program. Stop that program, or choose another port`,
  );
});

test('so does a database or Redis that cannot be used, without showing its password', async () => {
  const [port, DATABASE_URL] = [await freePort(), await newDatabase()];
  expect(await refusal({ DATABASE_URL: `postgres://me:hunter2@127.0.0.1:${port}/app` })).toContain(
    `DATABASE_URL: cannot use PostgreSQL at 127.0.0.1:${port}/app`,
  );
  expect(await refusal({ DATABASE_URL: DATABASE_URL.replace(/:[\w-]+@/, ':hunter2@') })).toContain(
    'password authentication failed',
  );
  expect(await refusal({ DATABASE_URL, REDIS_URL: `redis://:hunter2@127.0.0.1:${port}` })).toContain(
    'REDIS_URL: cannot use Redis',
  );

  await query(DATABASE_URL, "insert into knex_migrations (name, batch) values ('999-future', 9)");
  expect(await refusal({ DATABASE_URL })).toContain('migrated by a newer Gatehouse');
});

test('a wrong call exits with 2', async () => {
  expect(await run({}, { cwd: scratchFolder(), args: ['--nonsense'] }).exit).toBe(2);
});

test('a wrong secret stops the start, and changing it by way of GATEHOUSE_SECRET_PREVIOUS loses nothing', () =>
  withServer({ settings: { limits: { lockout: { attempts: 1 } } } }, async (server) => {
    const [{ tokens, browser }, withApp, locked] = await times(3, () => registered(server));
    const guarded = await withTotp(withApp);
    await typePassword(server, { ...locked, password: 'not the password' });
    await server.mail.stop();
    const waiting = await beginRegistration(server);

    const [old, next] = [server.variables.GATEHOUSE_SECRET, 'n'.repeat(32)];
    await expect(server.restart({ env: { GATEHOUSE_SECRET: next } })).rejects.toThrow(
      'GATEHOUSE_SECRET is not the secret',
    );
    await server.restart({ env: { GATEHOUSE_SECRET_PREVIOUS: old } });
    expect((await typePassword(server, locked)).status).toBe(423);
    await server.restart({ env: { GATEHOUSE_SECRET_PREVIOUS: undefined } });

    await server.mail.start();
    expect(await server.web.stillWorks(tokens)).toEqual(EVERYTHING);
    expect((await server.web.open(browser)).left).toBe(true);
    expect((await (await typePassword(server, guarded)).submit({ code: await nextTotp(guarded) })).left).toBe(
      true,
    );
    expect((await server.mail.next(waiting.person.email)).subject).toContain('verify');
  }));
