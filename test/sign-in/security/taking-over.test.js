// What is left of whoever had an account, or its email address, before.
import { accept, ADMIN, adminApi, adminClient, VIEWER } from '../../admin/support.js';
import { Browser } from '../../support/browser.js';
import { gatehouse } from '../../support/command.js';
import { withPasskey, withTotp } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi } from '../../support/json-api.js';
import {
  beginRegistration,
  newPerson,
  newPhone,
  registered,
  resetPassword,
  typeCode,
  typePassword,
} from '../../support/people.js';
import { usePhones } from '../../support/phones.js';

const phones = await usePhones();
const server = useServer({
  settings: { clients: [adminClient, apiClient('mobile', 'body')], phone: phones.settings() },
});
const [admin, api] = [adminApi(server), jsonApi(server)];

async function invited({ email }, ...flags) {
  const { link } = JSON.parse(await gatehouse(server, 'admin', 'invite', email, '--json', ...flags));
  return accept(server, link, { email });
}

async function changeEmail({ browser }, email) {
  const page = await (await browser.open('/account/email')).submit({ email });
  await page.submit({ code: (await server.mail.next(email, /code/)).code });
}

describe('an admin invitation that takes an account over', () => {
  test('removes the earlier holder’s phone, factors, recovery codes and apps', async () => {
    const [holder, phone] = [await withPasskey(await withTotp(await registered(server))), newPhone()];
    await (await (await server.app('partner')).open(holder.browser)).press('Allow');
    await admin(`PATCH users/${holder.id}`, { phone });

    await invited(holder);
    await api.post('password-reset/request', { phone });
    await server.settled();
    expect(phones.to(phone).filter(({ code }) => code)).toEqual([]);
    expect(await admin(`GET users/${holder.id}`)).toMatchObject({
      phone: null,
      factors: [],
      roles: ['user', ADMIN],
    });
    for (const table of ['recovery_codes', 'consents'])
      expect(await server.sql(`select from ${table} where account_id = $1`, [holder.id])).toEqual([]);
  });

  test('leaves no address that the holder could verify later, or that is waiting to become final', async () => {
    const [holder, { email }] = [await api.registered({ phone: newPhone() }), newPerson()];
    await api.as(holder).post('address/send', { email });
    const { code: otp } = await server.mail.next(email, /code/);
    await api.as(holder).post('address/confirm', { otp });

    const taker = await invited(holder);
    // The console's own.
    await server.mail.next(holder.email, /sign-in code/);
    const { user } = await api.loginElsewhere(taker);
    expect([user.id, user.email, user.unprovedAddress, user.provisionalUntil]).toEqual([
      holder.id,
      holder.email,
      undefined,
      undefined,
    ]);
  });

  test('as a viewer does not inherit an unverified account’s admin role', async () => {
    const { id, email } = await admin('POST users', {
      email: newPerson().email,
      roles: [ADMIN],
      invite: false,
    });
    await invited({ email }, '--viewer');
    expect((await admin(`GET users/${id}`)).roles).toEqual([VIEWER]);
  });
});

describe('an unverified account with the admin role', () => {
  const create = async (more) => {
    const person = newPerson();
    const { id } = await admin('POST users', { email: person.email, roles: ['editor', ADMIN], ...more });
    return { ...person, id };
  };
  const inConsole = async (person, browser) => {
    await typePassword(server, person, { browser });
    const page = await browser.open('/admin');
    return (page.input('code') ? await typeCode(server, person, page) : page).heading;
  };

  test('loses the role to a password reset', async () => {
    const { browser, person } = await resetPassword(
      server,
      await create({ password: 'the first admin’s own' }),
    );
    expect(await inConsole(person, browser)).toBe('This account cannot open the console');
    expect((await admin(`GET users/${person.id}`)).roles).toEqual(['editor']);
    const logged = await server.sql(
      "select details from audit_log where account_id = $1 and details ->> 'change' = 'roles'",
      [person.id],
    );
    expect(logged).toMatchObject([{ details: { rolesBefore: ['editor', ADMIN] } }]);
  });

  test('loses it to a reset that an admin sent, confirmed by the JSON API', async () => {
    const person = await create({ password: 'the first admin’s own' });
    await admin(`POST users/${person.id}/reset-password`);
    const token = new URL((await server.mail.next(person.email, /Reset/)).link).searchParams.get('token');
    expect((await api.post('password-reset/confirm', { token, newPassword: person.password })).status).toBe(
      200,
    );
    expect((await admin(`GET users/${person.id}`)).roles).toEqual(['editor']);
  });

  test('keeps it through the invitation that an admin sent', async () => {
    const [person, browser] = [await create(), new Browser(server)];
    await (
      await browser.open((await server.mail.next(person.email, /invited/)).link)
    ).submit({ newPassword: person.password });
    expect(await inConsole(person, browser)).toBe('Overview');
  });
});

test.each([
  ['its owner', async ({ browser }) => (await browser.open('/account/delete')).submit()],
  ['an admin', ({ id }) => admin(`DELETE users/${id}`)],
])(
  'an account deleted by %s takes only its own entries out of the audit log and messages',
  async (_, remove) => {
    const earlier = await registered(server);
    const { email } = earlier;
    await changeEmail(earlier, newPerson().email);
    await server.settled();
    const under = async () => ({
      log: await server.sql('select account_id, type, ip from audit_log where identifier = $1 order by id', [
        email,
      ]),
      messages: await server.sql(
        'select account_id, kind from messages where recipient = $1 order by created_at',
        [email],
      ),
    });
    const before = await under();
    expect(before.log).toContainEqual({
      account_id: earlier.id,
      type: 'login.succeeded',
      ip: expect.any(String),
    });

    await typePassword(server, newPerson({ email }));
    await server.mail.next(email, /changed/);
    const { person, browser, page } = await beginRegistration(server, newPerson({ email }));
    const tokens = await (
      await page.submit({ code: (await server.mail.next(email, /verify/)).code })
    ).tokens();
    await remove({ ...person, browser, id: tokens.claims().sub });
    const after = await under();
    expect(after.log).toEqual(before.log);
    expect(after.messages.filter(({ kind }) => kind !== 'account-deleted')).toEqual(before.messages);
  },
);
