import knex from 'knex';
import { migrationSource } from '../../migrations/index.ts';
import { adminApi } from '../admin/support.js';
import { EVERYTHING } from '../support/app.js';
import { Browser } from '../support/browser.js';
import { gatehouse } from '../support/command.js';
import { withPasskey, withTotp } from '../support/factors.js';
import { stores, useServer, withServer } from '../support/gatehouse.js';
import { jsonApi } from '../support/json-api.js';
import { beginRegistration, registered, typePassword } from '../support/people.js';
import { newDatabase, query } from '../support/services.js';
import {
  allow,
  backUp,
  changeEmailProvisionally,
  changePassword,
  clients,
  disconnect,
  inStep,
  inviteAdmin,
  isAllowed,
  knowsPassword,
  restore,
  statusOf,
} from './restore-support.js';

const settings = { clients };

describe.each([
  ['over the live data', false],
  ['into an empty database', true],
])('an older backup is restored %s, and then a newer one', (_, intoEmpty) => {
  const server = useServer({ settings });
  const api = adminApi(server);
  let older, newer;

  async function restoreBoth() {
    if (intoEmpty) await server.restart({ env: { DATABASE_URL: await newDatabase('started') } });
    // The command also writes the restore into the audit log. Without that entry, the two logs must tell.
    await (intoEmpty ? restore(server, older) : gatehouse(server, 'restore', older, '--force'));
    await restore(server, newer);
  }

  inStep(
    [async () => (older = await backUp(server)), async () => (newer = await backUp(server)), restoreBoth],
    {
      async *'a consent, passkey, device, invitation and registration that only the newer has are there'() {
        const [ana, partner] = [await withTotp(await registered(server)), await server.app('partner')];
        yield;
        await allow(partner, ana);
        await withPasskey(ana);
        const browser = new Browser(server);
        const step = await (await typePassword(server, ana, { browser })).follow('Use a recovery code');
        await step.submit({ code: ana.recoveryCodes[0] });
        const [{ link }, { person }] = [await inviteAdmin(server), await beginRegistration(server)];
        yield;
        yield;
        expect(await isAllowed(partner, ana)).toBe(true);
        expect((await api(`GET users/${ana.id}/factors`)).items).toHaveLength(2);
        expect((await api(`GET users/${ana.id}/devices`)).items).toHaveLength(2);
        expect((await ana.browser.open('/account')).text).toContain('9 unused codes');
        expect(await statusOf(server, link)).toBe(200);
        expect((await api(`GET registrations?address=${person.email}`)).items).toHaveLength(1);
      },

      async *'a member and a role that only the newer gave a group are there, and what was removed is not'() {
        const { id } = await api('POST groups', { name: 'staff', roles: ['early', 'dropped'] });
        const [early, late] = [await registered(server), await registered(server)];
        await api(`PUT groups/${id}/members/${early.id}`);
        yield;
        await api(`PUT groups/${id}/members/${late.id}`);
        await api(`PATCH groups/${id}`, { roles: ['early', 'dropped', 'late'] });
        yield;
        await api(`DELETE groups/${id}/members/${early.id}`);
        await api(`PATCH groups/${id}`, { roles: ['early', 'late'] });
        yield;
        const members = (await api(`GET groups/${id}/members`)).items.map((one) => one.id);
        expect(members.sort()).toEqual((intoEmpty ? [early.id, late.id] : [late.id]).sort());
        expect((await api(`GET groups/${id}`)).roles).toEqual([
          'early',
          ...(intoEmpty ? ['dropped'] : []),
          'late',
        ]);
      },

      async *'the latest password that the data knew works, and no earlier one'() {
        const first = await registered(server);
        yield;
        const second = await changePassword(first);
        yield;
        const third = await changePassword(second);
        yield;
        const known = [];
        for (const person of [first, second, third]) known.push(await knowsPassword(server, person));
        expect(known).toEqual([false, intoEmpty, !intoEmpty]);
      },

      async *'an app that was disconnected before the newer one stays disconnected'() {
        const [ana, partner] = [await registered(server), await server.app('partner')];
        const tokens = await allow(partner, ana);
        yield;
        await disconnect(ana);
        yield;
        yield;
        expect([await isAllowed(partner, ana), await partner.stillWorks(tokens)]).toEqual([false, []]);
      },

      async *'a provisional change in the newer one is back only if no data knew it to be undone'() {
        const ana = await jsonApi(server).registered();
        yield;
        const { link } = await changeEmailProvisionally(server, ana);
        yield;
        await (await new Browser(server).open(link)).press('Undo the change');
        yield;
        expect(await statusOf(server, link)).toBe(intoEmpty ? 200 : 410);
      },
    },
  );
});

test.each(stores)(
  'on %s, a refresh token that only the newer backup has works after the older one',
  (store) =>
    withServer({ store, settings }, async (server) => {
      const ana = await registered(server);
      const older = await backUp(server);
      const refreshed = await server.web.refresh(ana.tokens);
      const newer = await backUp(server);
      await server.restart({ env: { DATABASE_URL: await newDatabase('started') } });
      await server.redis?.use((redis) => redis.flushall());
      await restore(server, older);
      await restore(server, newer);
      expect(await server.web.stillWorks(refreshed)).toEqual(EVERYTHING);
    }),
);

test('another installation’s backup takes nothing from the replaced data, though their users have the same ids', () =>
  withServer({ settings }, (theirs) =>
    withServer({ settings, prepare: () => {} }, async (ours) => {
      const [ana, partner] = [await registered(theirs), await theirs.app('partner')];
      await allow(partner, ana);
      const { link } = await inviteAdmin(theirs);
      const file = await backUp(theirs);
      const [{ account }] = await theirs.sql('select to_jsonb(accounts) as account from accounts');
      await ours.sql('insert into accounts select * from jsonb_populate_record(null::accounts, $1)', [
        { ...account, credential_version: 9, email: 'other@example.com' },
      ]);

      await restore(ours, file);
      expect(await statusOf(ours, link.replace(theirs.issuer, ours.issuer))).toBe(200);
      expect(await knowsPassword(ours, ana)).toBe(true);
      for (const table of ['consents', 'devices', 'grants'])
        expect(await ours.sql(`select * from ${table}`)).toEqual(await theirs.sql(`select * from ${table}`));
    }),
  ));

test.each([1, 3])('what a database of schema %i knew to be ended stays ended', (count) =>
  withServer({ settings }, async (server) => {
    const DATABASE_URL = await newDatabase();
    const old = knex({ client: 'pg', connection: DATABASE_URL, migrations: { migrationSource } });
    for (let done = 0; done < count; done++) await old.migrate.up();
    await old.destroy();
    const [ana, partner] = [await registered(server), await server.app('partner')];
    const bea = await registered(server);
    await allow(partner, ana);
    const copyTo = async (table) => {
      const [{ rows }] = await server.sql(
        `select coalesce(jsonb_agg(t), '[]')::text as rows from ${table} t`,
      );
      await query(
        DATABASE_URL,
        `delete from ${table}; insert into ${table} select * from jsonb_populate_recordset(null::${table}, $rows$${rows}$rows$)`,
      );
    };
    const copy = async () => {
      for (const table of [
        'signing_keys',
        'accounts',
        'devices',
        'sessions',
        'consents',
        'consent_grants',
        'store',
      ])
        await copyTo(table);
    };
    await copy();
    const file = await backUp({ ...server, variables: { ...server.variables, DATABASE_URL } });
    await disconnect(ana);
    const changed = await changePassword(ana);
    const withoutRow = await allow(partner, bea);
    await copy();

    await restore(server, file, {}, { DATABASE_URL });
    await server.restart({ env: { DATABASE_URL } });
    expect([await knowsPassword(server, ana), await knowsPassword(server, changed)]).toEqual([false, true]);
    expect((await partner.open(ana.browser, { scope: 'openid' })).text).toContain('Allow');
    expect((await partner.introspect(withoutRow.refresh_token)).active).toBe(true);
    await disconnect(bea);
    expect(await partner.stillWorks(withoutRow)).toEqual([]);
  }),
);

test('the command says who kept newer credentials, and can be run again to revert them', () =>
  withServer({ settings }, async (server) => {
    const owner = await registered(server);
    const file = await backUp(server);
    const intruder = await changePassword(owner);
    expect(await gatehouse(server, 'restore', file, '--force')).toMatch(
      /changed since: 1\..*--revert-credentials/s,
    );
    expect(await knowsPassword(server, intruder)).toBe(true);
    const again = await gatehouse(server, 'restore', file, '--force', '--revert-credentials', '--json');
    expect(JSON.parse(again)).toMatchObject({ credentials: { kept: 0, reverted: 1 } });
    expect([await knowsPassword(server, intruder), await knowsPassword(server, owner)]).toEqual([
      false,
      true,
    ]);
  }));

test('it is refused if newer credentials could not be decrypted, or the replaced data lacks a table', () =>
  withServer({ settings }, async (server) => {
    const [ana, first] = [await registered(server), server.variables.GATEHOUSE_SECRET];
    const file = await backUp(server);
    await server.restart({ env: { GATEHOUSE_SECRET: 'n'.repeat(32), GATEHOUSE_SECRET_PREVIOUS: first } });
    await withTotp(ana);
    const onlyFirst = { GATEHOUSE_SECRET: first, GATEHOUSE_SECRET_PREVIOUS: undefined };
    await expect(restore(server, file, {}, onlyFirst)).rejects.toThrow('GATEHOUSE_SECRET_PREVIOUS');
    expect((await typePassword(server, ana)).text).toContain('authenticator app');

    await server.sql('drop table recovery_codes');
    await expect(restore(server, file)).rejects.toThrow('Restore into an empty database');
  }));
