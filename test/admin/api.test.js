import { createVerifier } from 'gatehouse-verifier';
import { decodeJwt } from 'jose';
import { connectApp, EVERYTHING, post } from '../support/app.js';
import { Browser } from '../support/browser.js';
import { newKey } from '../support/client-keys.js';
import { clock, DAY, HOUR, MINUTE } from '../support/clock.js';
import { withTotp } from '../support/factors.js';
import { useServer } from '../support/gatehouse.js';
import {
  beginRegistration,
  newPerson,
  registered,
  signInElsewhere,
  typeCode,
  typePassword,
} from '../support/people.js';
import { startReceiver } from '../support/receiver.js';
import { ORDERS } from '../support/settings.js';
import { eventually } from '../support/wait.js';
import { ADMIN, adminApi, adminClient, machineToken } from './support.js';
import { svg } from './settings-pages/support.js';

const server = useServer({ store: 'Redis', settings: { clients: [adminClient] } });
const api = adminApi(server);
const emails = ({ items }) => items.map(({ email }) => email);
const logOf = async (query) => (await api(`GET audit?${new URLSearchParams(query)}`)).items;

async function allPages(route) {
  const items = [];
  for (let cursor = ''; cursor !== null;) {
    const page = await api(`${route}&cursor=${cursor}`);
    items.push(...page.items);
    cursor = page.nextCursor;
  }
  return { items };
}

test("every route refuses no token, a person's token, another client's and a bound one", async () => {
  const person = await registered(server);
  await api(`PATCH users/${person.id}`, { roles: [ADMIN] });
  const asOps = {
    grant_type: 'client_credentials',
    client_id: 'ops',
    client_secret: 'ops-secret',
    scope: ADMIN,
  };
  const dpop = await (await newKey()).proof('POST', `${server.issuer}/oauth/token`);
  const { body: bound } = await post(server, '/oauth/token', asOps, { dpop });
  expect(bound).toMatchObject({ token_type: 'DPoP', scope: ADMIN });
  const tokens = [
    ['', 401],
    ['not.a.token', 401],
    [(await server.web.refresh(person.tokens)).access_token, 403],
    [(await signInElsewhere(server, person, { app: await server.app('spa') })).tokens.access_token, 403],
    [await machineToken(server, 'machine', 'machine-secret'), 403],
    [await machineToken(server, 'ops', 'ops-secret'), 403],
    [bound.access_token, 401],
  ];
  expect(await machineToken(server, 'machine', 'machine-secret', { scope: ADMIN })).toBeUndefined();
  const operations = await api.operations();
  expect(operations.length).toBeGreaterThan(30);
  for (const { method, path } of operations) {
    const route = `${method} ${path.replace(/{\w+}/g, person.id)}`;
    for (const [token, status] of tokens)
      expect([route, (await api(route, undefined, token)).refused]).toEqual([route, status]);
  }
});

test('the last admin cannot be removed, not even by two requests at once', async () => {
  const [first] = (await api(`GET users?role=${ADMIN}`)).items;
  for (const [route, body] of [['PATCH', { roles: [] }], ['PATCH', { emailVerified: false }], ['DELETE']])
    expect((await api(`${route} users/${first.id}`, body)).message).toMatch(/last administrator/);
  await api('POST users', { email: 'not-yet@example.com', roles: [ADMIN] });
  expect((await api(`POST users/${first.id}/disable`)).refused).toBe(403);

  const second = await api('POST users', {
    email: 'second@example.com',
    emailVerified: true,
    roles: [ADMIN],
  });
  const answers = await Promise.all([first, second].map(({ id }) => api(`POST users/${id}/disable`)));
  expect(answers.map((answer) => answer.refused ?? answer.status).sort()).toEqual([403, 'disabled']);
});

describe('users', () => {
  test('an invited person chooses a password by the link, and signs in with the roles given', async () => {
    const person = newPerson();
    const user = await api('POST users', {
      email: ` ${person.email.toUpperCase()}`,
      firstName: 'Ana',
      roles: ['editor'],
    });
    expect(user).toMatchObject({ email: person.email, emailVerified: false, hasPassword: false });
    const { link } = await server.mail.next(person.email, /invited/);
    clock.advance(3 * DAY);
    const browser = new Browser(server);
    await (await browser.open(link)).submit({ newPassword: person.password });
    const tokens = await (await typePassword(server, person, { browser })).tokens();
    expect(tokens.claims()).toMatchObject({ sub: user.id, roles: ['editor'], email_verified: true });
    expect(await logOf({ user: person.email, type: 'user.created' })).toMatchObject([
      { actor: 'client:ops', userId: user.id },
    ]);
  });

  test.each([
    [{}, { email: /needs an email/ }],
    [{ email: 'nobody' }, { email: /Enter an email/ }],
    [{ email: 'a@example.com', role: 'x' }, { role: /no such field/ }],
    [{ email: 'a@example.com', roles: ['a,b'] }, { roles: /no comma/ }],
    [
      { email: 'a@example.com', roles: ['gatehouse:root'] },
      { roles: /are gatehouse:admin and gatehouse:viewer/ },
    ],
    [{ email: 'a@example.com', password: 'password' }, { password: /too common/ }],
    [{ email: 'a@example.com', phone: '+6281234567890' }, { phone: /cannot be used/ }],
    [{ email: 'a@example.com', firstName: 'a'.repeat(201) }, { firstName: /200/ }],
    [{ email: 'SECOND@example.com' }, { email: /Another account/ }],
  ])('%j is refused, naming the field', async (body, fields) => {
    const [[name, pattern]] = Object.entries(fields);
    expect((await api('POST users', body)).fields).toEqual({ [name]: expect.stringMatching(pattern) });
  });

  test('a change reaches the next token, and a new address voids links and is told to the old one', async () => {
    const person = await registered(server);
    await api(`POST users/${person.id}/reset-password`);
    const { link } = await server.mail.next(person.email, /Reset your/);
    const changes = {
      email: `new-${person.email}`,
      emailVerified: true,
      lastName: null,
      roles: ['b', 'a', 'b'],
    };
    expect(await api(`PATCH users/${person.id}`, changes)).toMatchObject({
      firstName: 'Ana',
      lastName: null,
    });
    expect((await server.web.refresh(person.tokens)).claims()).toMatchObject({
      email: changes.email,
      roles: ['b', 'a'],
    });
    expect((await server.mail.next(person.email, /email address/)).text).toContain(
      'An administrator made this change',
    );
    expect((await new Browser(server).open(link)).status).toBe(410);
    expect((await logOf({ user: person.id, type: 'user.updated' }))[0].details).toEqual({
      change: 'roles',
      roles: ['b', 'a'],
      rolesBefore: ['user'],
    });
  });

  test('disabling ends every token at once, an offline grant and a half-done sign-in too', async () => {
    const [person, partner] = [await registered(server), await server.app('partner')];
    const offline = await (
      await (await partner.open(person.browser, { scope: 'openid offline_access' })).submit()
    ).tokens();
    const halfDone = await typePassword(server, person);
    expect((await api(`POST users/${person.id}/disable`)).status).toBe('disabled');
    expect([await server.web.stillWorks(person.tokens), await partner.stillWorks(offline)]).toEqual([[], []]);
    expect((await typePassword(server, person)).alert).toMatch(/disabled/);
    expect((await api(`POST users/${person.id}/reset-password`)).refused).toBe(409);

    await api(`POST users/${person.id}/enable`);
    expect((await typeCode(server, person, halfDone)).left).toBe(false);
    expect(await server.web.stillWorks(person.tokens)).toEqual([]);
    expect((await typePassword(server, person, { browser: person.browser })).left).toBe(true);
  });

  test('a locked account is on the overview until it is unlocked', async () => {
    const person = await registered(server);
    for (let tries = 0; tries < 5; tries++)
      await typePassword(server, { ...person, password: 'a wrong guess' });
    expect(Date.parse((await api(`GET users/${person.id}`)).lockedUntil)).toBeGreaterThan(
      clock.now() + 14 * MINUTE,
    );
    const { locked, buckets } = await api('GET overview?range=24h');
    expect(locked).toMatchObject([{ id: person.id }]);
    expect([
      buckets.length,
      buckets.at(-1).failures + buckets.at(-2).failures >= 5,
      buckets[0].failures,
    ]).toEqual([24, true, 0]);

    expect((await api(`POST users/${person.id}/unlock`)).lockedUntil).toBeNull();
    expect((await api('GET overview')).locked).toEqual([]);
    expect((await typePassword(server, person)).alert).toBeUndefined();
  });

  test("sessions, devices and factors are listed and ended, but never through another user's path", async () => {
    const [first, other] = [await registered(server), await registered(server)];
    const elsewhere = await signInElsewhere(server, first);
    const person = await withTotp(first);
    const at = `users/${person.id}`;
    expect((await api(`PATCH ${at}`, { email: 'typo@example.com' })).fields.email).toMatch(/has set up MFA/);
    const [sid, [device], [factor]] = [
      elsewhere.tokens.claims().sid,
      (await api(`GET ${at}/devices`)).items,
      (await api(`GET ${at}/factors`)).items,
    ];
    expect((await api(`GET ${at}/sessions`)).items.map(({ id }) => id)).toContain(sid);
    for (const path of [`sessions/${sid}`, `devices/${device.id}`, `factors/${factor.id}`]) {
      expect((await api(`DELETE users/${other.id}/${path}`)).refused).toBe(404);
      expect((await api(`DELETE ${at}/${path}`)).refused).toBeUndefined();
    }
    expect(await server.web.stillWorks(elsewhere.tokens)).toEqual([]);
    await server.mail.next(person.email, /authenticator app was removed/);
    expect(await server.sql('select 1 from recovery_codes where account_id = $1', [person.id])).toEqual([]);
    expect(
      (await typeCode(server, person, await typePassword(server, person, { browser: person.browser }))).left,
    ).toBe(true);

    await api(`DELETE ${at}/sessions`);
    expect([await server.web.stillWorks(person.tokens), await server.web.stillWorks(other.tokens)]).toEqual([
      [],
      EVERYTHING,
    ]);
  });

  test('a provider is listed and disconnected, and the owner is told', async () => {
    const [person, other] = [await registered(server), await registered(server)];
    await server.sql("insert into identities values ('https://id.example', 'x', $1, 'ana', now())", [
      person.id,
    ]);
    const { items } = await api(`GET users/${person.id}/identities`);
    expect(items).toMatchObject([{ provider: 'id.example', subject: 'x', label: 'ana' }]);
    expect((await api(`DELETE users/${other.id}/identities/${items[0].id}`)).refused).toBe(404);
    await api(`DELETE users/${person.id}/identities/${items[0].id}`);
    expect((await api(`GET users/${person.id}/identities`)).items).toEqual([]);
    expect((await server.mail.next(person.email, /id.example was disconnected/)).text).toContain(
      'administrator',
    );
  });

  test('deleting an account leaves the registration of an address that it never proved', async () => {
    const person = newPerson();
    const { id } = await api('POST users', { email: person.email, invite: false });
    const { page } = await beginRegistration(server, person);
    const { code } = await server.mail.next(person.email, /\d{6}/);
    await api(`DELETE users/${id}`);
    expect((await (await page.submit({ code })).tokens()).claims().email).toBe(person.email);
  });

  test('deleting ends the tokens, and leaves in the log who did it but not the address', async () => {
    const person = await registered(server);
    await api(`DELETE users/${person.id}`);
    expect([
      (await api(`GET users/${person.id}`)).refused,
      await server.web.stillWorks(person.tokens),
    ]).toEqual([404, []]);
    const log = await logOf({ user: person.id });
    expect(log[0]).toMatchObject({ type: 'user.deleted', actor: 'client:ops', ip: '127.0.0.1' });
    expect(JSON.stringify(log)).not.toContain(person.email);
  });

  test('a search finds each user once, by id or by how an address, name or domain begins, on any size of page', async () => {
    const people = [
      ['zed@zed.example', 'Zed', 'Zeder'],
      ['zed2@other.example', 'Émile', 'Roux'],
      ['b@other.example', 'Zeda', 'Roux'],
      ['c@other.example', 'Zeda', 'Roux'],
      ['d@bücher.example', null, 'Zedlitz'],
      ['e@zed.example', '100%', "O'Neil?"],
    ];
    const made = [];
    for (const [email, firstName, lastName] of people)
      made.push(await api('POST users', { email, firstName, lastName, invite: false }));
    const found = async (q, limit = 50) =>
      emails(await allPages(`GET users?limit=${limit}&q=${encodeURIComponent(q)}`))
        .map((email) => email.split('@')[0])
        .sort();
    for (const limit of [1, 2, 50])
      expect(await found('ZED', limit)).toEqual(['b', 'c', 'd', 'e', 'zed', 'zed2']);
    const searches = {
      'éMILE r': ['zed2'],
      roux: ['b', 'c', 'zed2'],
      '@zed.': ['e', 'zed'],
      'bücher.example': ['d'],
      'D@Bücher.example': ['d'],
      '100%': ['e'],
      '%': [],
      "o'neil?": ['e'],
      [made[2].id]: ['b'],
    };
    for (const [q, wanted] of Object.entries(searches)) expect([q, await found(q)]).toEqual([q, wanted]);

    const everyone = await server.sql('select email from accounts order by created_at desc, id desc');
    expect(emails(await allPages('GET users?limit=3'))).toEqual(emails({ items: everyone }));
    expect((await api('GET users?status=disabled')).items).toHaveLength(1);
    const common = await server.sql(
      "select email from accounts where 'user' = any(roles) and status = 'active' order by created_at desc, id desc",
    );
    expect(common.length).toBeGreaterThan(10);
    expect(emails(await allPages('GET users?limit=4&role=user&status=active'))).toEqual(
      emails({ items: common }),
    );
  });

  test.each([
    'users?cursor=x',
    `audit?cursor=${btoa('["x","y",0]')}`,
    'users?limit=501',
    'users?search=a',
    'audit?from=today',
    'audit?type=x',
  ])('GET %s is refused', async (url) =>
    expect(await api(`GET ${url}`)).toMatchObject({
      refused: 400,
      fields: { [/\?(\w+)/.exec(url)[1]]: expect.any(String) },
    }),
  );
});

describe('a pending registration', () => {
  const pendingOf = async ({ email }) =>
    (await api(`GET registrations?address=${email.toUpperCase()}`)).items;

  test('is sent its link again, or deleted; a decoy is not listed', async () => {
    const { person } = await beginRegistration(server);
    await server.mail.next(person.email);
    const [{ id }] = await pendingOf(person);
    await api(`POST registrations/${id}/resend`);
    const page = await new Browser(server).open((await server.mail.next(person.email)).link);
    expect(page.input('password')).not.toBeNull();
    await api(`DELETE registrations/${id}`);
    expect([await pendingOf(person), (await page.reload()).status]).toEqual([[], 410]);

    const owner = await registered(server);
    await beginRegistration(server, newPerson({ email: owner.email }));
    expect(await pendingOf(owner)).toEqual([]);
  });

  test('once approved has lost its password and its code, and the address gets a link to set one', async () => {
    const { person, page } = await beginRegistration(server);
    const { code } = await server.mail.next(person.email);
    const user = await api(`POST registrations/${(await pendingOf(person))[0].id}/approve`);
    expect(user).toMatchObject({
      firstName: 'Ana',
      emailVerified: true,
      hasPassword: false,
      roles: ['user'],
    });
    expect((await page.submit({ code })).left).toBe(false);
    expect((await typePassword(server, person)).alert).toMatch(/Wrong email, phone number or password/);

    const [browser, password] = [new Browser(server), 'the owner chose this'];
    await (
      await browser.open((await server.mail.next(person.email, /invited/)).link)
    ).submit({ newPassword: password });
    expect(
      (await (await typePassword(server, { ...person, password }, { browser })).tokens()).claims().sub,
    ).toBe(user.id);
  });
});

describe('clients and APIs', () => {
  const STOCK = 'https://stock.example/v1';
  const atStock = `apis/${encodeURIComponent(STOCK)}`;
  let stock;

  test('a new web app signs people in to a new API, and is told of a sign-out', async () => {
    const receiver = await startReceiver();
    stock = await api('POST apis', { audience: STOCK, scopes: ['stock:read'], createClient: true });
    const client = await api('POST clients', {
      kind: 'web',
      client_name: 'Shop',
      redirect_uris: ['https://shop.example/cb'],
      backchannel_logout_uri: receiver.url,
      first_party: true,
      apis: [STOCK],
      tokens: { access: '2h' },
    });
    expect(
      JSON.stringify([
        await api(`GET clients/${client.client_id}`),
        await allPages('GET clients?limit=4'),
        await server.sql('select * from clients'),
      ]),
    ).not.toContain(client.client_secret);
    const shop = await connectApp(
      { issuer: server.issuer, origin: server.origin, settings: { clients: [client] } },
      client.client_id,
    );
    const person = await registered(server);
    const tokens = await (await shop.open(person.browser, { scope: 'openid stock:read' })).tokens();
    expect([decodeJwt(tokens.access_token).aud, tokens.expires_in]).toEqual([STOCK, 7200]);
    expect(
      (
        await post(server, '/oauth/introspect', {
          token: tokens.access_token,
          client_id: stock.client_id,
          client_secret: stock.client_secret,
        })
      ).body.active,
    ).toBe(true);

    await api(`DELETE users/${person.id}/sessions`);
    expect((await receiver.next()).body).toMatch(/^logout_token=/);
    await receiver.stop();

    expect((await api(`DELETE ${atStock}`)).message).toMatch(/still has access to this API/);
    expect((await api(`DELETE clients/${stock.client_id}`)).message).toMatch(
      /uses this client to validate tokens/,
    );
    const changed = await api(`PATCH clients/${client.client_id}`, {
      ...(await api(`GET clients/${client.client_id}`)),
      apis: null,
      tokens: null,
    });
    expect(changed).toMatchObject({ client_name: 'Shop', apis: [], tokens: {} });
    expect((await api(`PATCH ${atStock}`, { scopes: ['stock:write'] })).client_id).toBe(stock.client_id);
    expect((await api(`GET ${atStock}`)).scopes).toEqual(['stock:write']);
    await api(`DELETE ${atStock}`);
    expect((await api('GET apis')).items.map(({ source }) => source)).toEqual(['file', 'file']);
  });

  test('a secret rotates with an overlap, and the admin flag is read on each request', async () => {
    const { client_secret: first } = await api('POST clients', {
      kind: 'machine',
      client_id: 'robot',
      admin: true,
    });
    const works = (...secrets) =>
      Promise.all(secrets.map(async (secret) => !!(await machineToken(server, 'robot', secret))));
    const { client_secret: second } = await api('POST clients/robot/rotate-secret', { overlap: '1h' });
    expect(await works(first, second)).toEqual([true, true]);
    clock.advance(HOUR);
    expect(await works(first, second)).toEqual([false, true]);
    const { client_secret: third } = await api('POST clients/robot/rotate-secret', { overlap: '0s' });
    expect(await works(second, third)).toEqual([false, true]);

    const token = await machineToken(server, 'robot', third, { scope: ADMIN });
    expect((await api('GET keys', undefined, token)).items).toHaveLength(2);
    await api('PATCH clients/robot', { admin: false });
    expect((await api('GET keys', undefined, token)).refused).toBe(403);
  });

  test('deleting a client ends its tokens, at a verifier too, and its id is not given out again', async () => {
    const { client_secret } = await api('POST clients', {
      kind: 'machine',
      client_id: 'gone',
      apis: [ORDERS],
    });
    const token = await machineToken(server, 'gone', client_secret);
    const verifier = createVerifier({
      issuer: server.issuer,
      audience: ORDERS,
      clientId: 'orders-api',
      clientSecret: 'orders-api-secret',
      whenFeedDown: 'allow',
    });
    try {
      expect((await verifier.verify(token)).client_id).toBe('gone');
      await api('DELETE clients/gone');
      await eventually(
        () =>
          verifier.verify(token).then(
            () => false,
            ({ code }) => code === 'INVALID_TOKEN',
          ),
        'the refusal',
      );
    } finally {
      await verifier.close();
    }
    expect(
      (
        await post(server, '/oauth/introspect', {
          token,
          client_id: 'orders-api',
          client_secret: 'orders-api-secret',
        })
      ).body.active,
    ).toBe(false);
    expect((await api('POST clients', { kind: 'machine', client_id: 'gone' })).fields.client_id).toMatch(
      /deleted client/,
    );
  });

  test.each([
    ['POST clients', { kind: 'web' }, 'redirect_uris'],
    ['POST clients', { kind: 'spa', redirect_uris: ['com.example:/cb'] }, 'redirect_uris'],
    ['POST clients', { kind: 'spa', redirect_uris: ['https://a.example'], admin: true }, 'admin'],
    ['POST clients', { kind: 'machine', client_id: 'web' }, 'client_id'],
    ['POST clients', { kind: 'machine', client_id: 'gatehouse-x' }, 'client_id'],
    ['POST clients', { kind: 'machine', client_secret: 'mine' }, 'client_secret'],
    ['POST clients', { kind: 'machine', apis: ['https://none.example'] }, 'apis'],
    ['POST clients', { kind: 'machine', firstparty: true }, 'firstparty'],
    ['POST clients', { kind: 'machine', tokens: { access: 5 } }, 'tokens.access'],
    ['POST clients/robot/rotate-secret', { overlap: 'soon' }, 'overlap'],
    ['POST apis', { audience: ORDERS, createClient: true }, 'audience'],
    ['POST apis', { audience: 'https://x.example', scopes: [ADMIN] }, 'scopes'],
    ['POST apis', { audience: 'https://x.example', client_id: 'spa' }, 'client_id'],
  ])('%s %j is refused for its %s, and nothing is made', async (route, body, field) => {
    const before = await server.sql('select * from clients order by id');
    expect(Object.keys((await api(route, body)).fields)).toEqual([field]);
    expect(await server.sql('select * from clients order by id')).toEqual(before);
  });

  test('what the settings file has is read-only, and built-in clients are not there', async () => {
    for (const route of [
      'PATCH clients/web',
      'DELETE clients/web',
      'POST clients/web/rotate-secret',
      `DELETE apis/${encodeURIComponent(ORDERS)}`,
    ])
      expect((await api(route, {})).message).toMatch(/settings file/);
    expect((await api('GET clients/gatehouse-console')).refused).toBe(404);
    expect(JSON.stringify(await api('GET clients/web'))).not.toMatch(/web-secret|secretHash/);
  });
});

test('messages show their status, and never a code or link', async () => {
  const { person } = await beginRegistration(server);
  const { code, link } = await server.mail.next(person.email);
  await server.settled();
  const list = await api(`GET messages?recipient=${person.email}&status=sent`);
  expect(list.items).toMatchObject([{ kind: 'verify-email', attempts: 1 }]);
  for (const secret of [`"${code}`, new URL(link).searchParams.get('token'), 'content'])
    expect(JSON.stringify(list)).not.toContain(secret);
});

test('the log is filtered by address and time, names who rotated the keys, and is pruned by audit.keep', async () => {
  clock.advance(DAY);
  const from = new Date(clock.now()).toISOString();
  await typePassword(server, newPerson({ email: 'stranger@example.com' }));
  await api('POST keys/rotate', { now: true });
  await eventually(async () => (await api('GET keys')).items, 'the new keys');
  expect(await logOf({ from, address: '127.0.0.1' })).toMatchObject([
    { type: 'key.withdrawn', actor: 'client:ops' },
    { type: 'login.failed' },
  ]);
  expect(await logOf({ address: 'Stranger@example.com', to: from.slice(0, 10) })).toHaveLength(1);
  expect(await logOf({ address: 'stranger@example.com', to: from })).toEqual([]);
  const [{ count }] = await server.sql('select count(*)::int from audit_log');
  expect(new Set((await allPages('GET audit?limit=40')).items.map(({ id }) => id)).size).toBe(count);

  clock.advance(364 * DAY + HOUR);
  await server.tidy();
  expect([await logOf({ to: from }), (await logOf({ address: 'stranger@example.com' })).length]).toEqual([
    [],
    1,
  ]);
});

test('a webhook endpoint that answered 410 is a fault, and is enabled and sent its events again', async () => {
  const receiver = await startReceiver(() => 410);
  const webhooks = [{ url: receiver.url, secret: 'a-secret-for-the-webhook', events: ['user.created'] }];
  try {
    await server.restart({ settings: { webhooks } });
    await api('POST users', { email: newPerson().email });
    await server.settled();
    expect((await api('GET faults')).items).toMatchObject([{ name: 'webhooks' }]);
    const [{ id }] = (await api('GET webhooks')).items;
    receiver.answer = () => 200;
    expect((await api(`POST webhooks/${id}/enable`)).status).toBe('ok');
    expect(await api(`POST webhooks/${id}/resend-failed`, {})).toEqual({ count: 1 });
    await server.settled();
    const [delivery] = (await api('GET webhook-deliveries')).items;
    expect(delivery).toMatchObject({ status: 'delivered', attempts: 2 });
    expect((await api(`POST webhook-deliveries/${delivery.id}/resend`)).status).toBe('queued');
  } finally {
    receiver.stop();
  }
});

test('a group is made, filled, emptied and deleted', async () => {
  const user = await api('POST users', { email: newPerson().email });
  const group = `groups/${(await api('POST groups', { name: 'crew' })).id}`;
  await api(`PATCH ${group}`, { roles: ['sailor'] });
  await api(`PUT ${group}/members/${user.id}`);
  expect((await api(`GET ${group}/members`)).items).toMatchObject([{ effectiveRoles: ['user', 'sailor'] }]);
  await api(`DELETE ${group}/members/${user.id}`);
  expect(await api(`GET ${group}`)).toMatchObject({ memberCount: 0 });
  await api(`DELETE ${group}`);
  expect((await api('GET groups')).items).toEqual([]);
});

test('a section of the settings is listed, stored, read and reset', async () => {
  await api('PUT settings/audit', { value: { keep: '400d' } });
  expect((await api('GET settings')).items).toContainEqual(await api('GET settings/audit'));
  expect(await api('DELETE settings/audit')).toMatchObject({ value: { keep: '365d' }, source: 'default' });
});

test('sign-ups that wait for approval are listed in pages, approved and rejected', async () => {
  await api('PUT settings/registration', { value: { approval: true } });
  for (let count = 0; count < 2; count++) {
    const { person, page } = await beginRegistration(server);
    await page.submit({ code: (await server.mail.next(person.email, /verify/)).code });
  }
  await api('DELETE settings/registration');
  const {
    items: [newer],
    nextCursor,
  } = await api('GET approvals?limit=1');
  const {
    items: [older],
  } = await api(`GET approvals?cursor=${nextCursor}`);
  expect((await api(`POST users/${newer.id}/approve`)).approvalPending).toBe(false);
  await api(`POST users/${older.id}/reject`);
  expect((await api('GET approvals')).items).toEqual([]);
});

test('an invitation is listed until it is revoked, and no answer has its link', async () => {
  const { email } = newPerson();
  const { id } = await api('POST invitations', { email });
  const answers = [await api(`POST invitations/${id}/resend`), await api(`GET invitations/${id}`)];
  expect((await api(`GET invitations?email=${email}`)).items).toEqual([answers[1]]);
  expect(JSON.stringify(answers)).not.toMatch(/token/i);
  await api(`DELETE invitations/${id}`);
  expect((await api(`GET invitations?email=${email}`)).items).toEqual([]);
});

test('a test of mail, of a webhook and of a provider each says what came of it', async () => {
  const receiver = await startReceiver(() => 404);
  const webhooks = [{ name: 'tried', url: receiver.url, secret: 'a-secret-for-the-webhook' }];
  const upstreams = [{ id: 'sso', issuer: receiver.url, client_id: 'us' }];
  try {
    await server.restart({ settings: { webhooks, upstreams } });
    expect((await api('POST test-message', { to: newPerson().email })).ok).toBe(true);
    expect(await api('POST webhooks/tried/test')).toMatchObject({ ok: false, responseStatus: 404 });
    expect((await api('POST upstreams/sso/check')).ok).toBe(false);
  } finally {
    receiver.stop();
  }
});

test('a client has a list of refused requests, and a preview of its tokens', async () => {
  const { id } = await api('POST users', { email: newPerson().email });
  expect((await api(`GET clients/lax/token-preview?user=${id}`)).idToken.sub).toBe(id);
  await machineToken(server, 'lax', 'not its secret');
  expect((await api('GET clients/lax/problems')).items[0].error).toBe('invalid_client');
});

test('a logo is uploaded', async () => {
  const body = new FormData();
  body.append('logo', svg());
  expect((await api('POST branding/images', body)).logo).toMatch(/^upload:/);
});

test('a user’s API keys are made, listed without their secret, and revoked', async () => {
  await api('POST apis', { audience: 'urn:keys', api_keys: true });
  const path = `users/${(await api('POST users', { email: newPerson().email, firstName: 'Ana' })).id}/api-keys`;
  const { key, ...shown } = await api(`POST ${path}`, { name: 'Script', audience: 'urn:keys' });
  expect(key).toMatch(/^gate_key_/);
  expect((await api(`GET ${path}`)).items).toEqual([shown]);
  await api(`DELETE ${path}/${shown.id}`);
  expect(await api(`DELETE ${path}/${shown.id}`)).toMatchObject({ refused: 404 });
});

test('every operation of the OpenAPI document has been called', async () => {
  expect(
    (await api.operations()).map(({ operationId }) => operationId).filter((id) => !api.called.has(id)),
  ).toEqual([]);
});
