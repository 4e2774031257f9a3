import { Browser } from '../../support/browser.js';
import { clock, MINUTE } from '../../support/clock.js';
import { Authenticator, withPasskey, withTotp } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import { registered, typePassword } from '../../support/people.js';
import { times } from '../../support/wait.js';

const server = useServer({ store: 'Redis' });
const ALONE = 'Sign in with a passkey';
const signInPage = (app = server.web) => app.open(new Browser(server));
let person;
beforeEach(async () => (person = await withPasskey(await registered(server))));

test('the first factor gives ten recovery codes, and a second gives no more', async () => {
  expect(person.recoveryCodes).toHaveLength(10);
  expect((await withTotp(person)).recoveryCodes).toEqual([]);
  await server.mail.next(person.email, /passkey was added/);
});

test('a passkey alone meets every policy, and signs in past a lockout', async () => {
  for (let tries = 0; tries < 5; tries++)
    await typePassword(server, { ...person, password: 'a wrong guess' });
  const form = await signInPage(await server.app('strict'));
  const tokens = await (await form.submit({ credential: person.passkey.get(form) }, ALONE)).tokens();
  expect(tokens.claims()).toMatchObject({ sub: person.id, acr: 'urn:gatehouse:mfa', amr: ['hwk', 'mfa'] });
});

test('one that did not verify its user serves as a second step, and not alone', async () => {
  const form = await signInPage();
  expect(
    (await form.submit({ credential: person.passkey.get(form, { verified: false }) }, ALONE)).status,
  ).toBe(401);
  const step = await typePassword(server, person);
  const tokens = await (
    await step.submit({ credential: person.passkey.get(step, { verified: false }) })
  ).tokens();
  expect(tokens.claims().amr).toEqual(['pwd', 'hwk', 'mfa']);
});

test("an answer is refused from another origin, flow or key, and as a second step from another account's passkey", async () => {
  const [form, elsewhere, other] = [
    await signInPage(),
    await signInPage(),
    await withPasskey(await registered(server)),
  ];
  const forged = Object.assign(new Authenticator(), { id: person.passkey.id });
  const answers = [
    person.passkey.get(form, { origin: 'https://evil.example' }),
    person.passkey.get(elsewhere),
    forged.get(form),
    new Authenticator().get(form),
  ];
  for (const credential of [
    ...answers,
    '',
    'null',
    '{"id":["a"]}',
    '{"id":"\\u0000"}',
    JSON.stringify({ id: person.passkey.id.toString('base64url') }),
  ]) {
    expect(await form.submit({ credential }, ALONE)).toMatchObject({
      status: 401,
      alert: expect.stringContaining('not accepted'),
    });
  }
  const step = await typePassword(server, person);
  expect((await step.submit({ credential: other.passkey.get(step) })).status).toBe(401);
});

test('an answer is good once, and a signature count must go up', async () => {
  const form = await signInPage();
  const credential = person.passkey.get(form);
  const statuses = await times(
    5,
    async () => (await form.browser.send(...form.form({ credential }, ALONE))).status,
  );
  expect(statuses.sort()).toEqual([303, 401, 401, 401, 401]);
  for (const [counter, passes] of [
    [5, true],
    [5, false],
    [0, false],
    [6, true],
  ]) {
    const next = await signInPage();
    expect((await next.submit({ credential: person.passkey.get(next, { counter }) }, ALONE)).left).toBe(
      passes,
    );
  }
});

test("a disabled account's, or one that has been removed, opens nothing", async () => {
  const [form, disabled] = [await signInPage(), await withPasskey(await registered(server))];
  await server.sql("update accounts set status = 'disabled' where id = $1", [disabled.id]);
  expect((await form.submit({ credential: disabled.passkey.get(form) }, ALONE)).alert).toContain('disabled');
  const link = (await person.browser.open('/account')).dom
    .querySelector('a[href*="/factors/"]')
    .getAttribute('href');
  await (await person.browser.open(link)).submit();
  expect((await form.submit({ credential: person.passkey.get(form) }, ALONE)).status).toBe(401);
});

test("adding one needs this session's challenge, a new credential and a recent sign-in", async () => {
  const other = await registered(server);
  const [own, theirs] = [
    await person.browser.open('/account/passkey'),
    await other.browser.open('/account/passkey'),
  ];
  expect((await theirs.submit({ credential: new Authenticator().create(own) })).status).toBe(401);
  expect((await theirs.submit({ credential: person.passkey.create(theirs) })).alert).toContain(
    'Already added',
  );
  clock.advance(10 * MINUTE);
  const again = await own.submit({ credential: new Authenticator().create(own) });
  expect(again.text).toContain('first confirm that it is you');
  expect((await again.submit({ credential: person.passkey.get(again) }, ALONE)).heading).toBe(
    'Add a passkey',
  );
  expect(
    await server.sql('select 1 from factors where account_id = any($1)', [[person.id, other.id]]),
  ).toHaveLength(1);
});
