import { Webhook } from 'standardwebhooks';
import { withPasskey } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import { askForReset, beginRegistration, registered, typeCode, typePassword } from '../../support/people.js';
import { Browser } from '../../support/browser.js';
import { useReceiver } from '../../support/receiver.js';

const hook = await useReceiver(() => ({ body: { decision: 'allow' } }));
const risk = { url: hook.url, secret: `whsec_${btoa('the secret of the risk hook')}`, timeout: '2s' };
const server = useServer({ settings: { hooks: { risk } } });
const decide = (action, decision) =>
  (hook.answer = ({ body }) => ({
    body: { decision: JSON.parse(body).action === action ? decision : 'allow' },
  }));
const asked = ({ email }) =>
  hook.all
    .map(({ body, headers }) => new Webhook(risk.secret).verify(body, headers))
    .filter(({ identifier }) => identifier === email);

test('it is asked, signed, at each action', async () => {
  const person = await registered(server);
  await typePassword(server, person, { browser: person.browser });
  await typePassword(server, person);
  await askForReset(server, person);
  expect(asked(person).map(({ action, newDevice }) => `${action} ${newDevice}`)).toEqual([
    'register true',
    'send_code true',
    'login false',
    'login true',
    'send_code true',
    'identify true',
  ]);
  expect(asked(person)[2]).toEqual({
    action: 'login',
    identifier: person.email,
    ip: expect.any(String),
    userAgent: expect.stringContaining('Firefox'),
    clientId: 'web',
    newDevice: false,
  });
});

test('"challenge" demands the second step on a trusted device, even at an "mfa: off" client', async () => {
  const person = await registered(server);
  decide('login', 'challenge');
  const page = await typePassword(server, person, { browser: person.browser, app: await server.app('lax') });
  expect((await (await typeCode(server, person, page)).tokens()).claims().acr).toBe('urn:gatehouse:mfa');
});

test('"deny" refuses a right password, a wrong one and a passkey alike', async () => {
  const person = await withPasskey(await registered(server));
  decide('login', 'deny');
  const form = await server.web.open(new Browser(server));
  const pages = [
    await typePassword(server, person, { browser: person.browser }),
    await typePassword(server, { ...person, password: 'a wrong guess' }),
    await form.submit({ credential: person.passkey.get(form) }, 'Sign in with a passkey'),
  ];
  for (const page of pages)
    expect(page).toMatchObject({ status: 403, alert: expect.stringContaining('security reasons') });
  expect(
    await server.sql("select 1 from audit_log where identifier = $1 and details->>'reason' = 'RISK_DENIED'", [
      person.email,
    ]),
  ).toHaveLength(3);
});

test.each(['register', 'send_code'])('"deny" at %s sends nothing', async (action) => {
  decide(action, 'deny');
  const { page, person } = await beginRegistration(server);
  expect(page.status).toBe(403);
  expect(await server.sql('select 1 from messages where recipient = $1', [person.email])).toEqual([]);
});

test.each([
  ['an error', () => 500],
  ['nonsense', () => ({ body: 'maybe' })],
  ['silence', () => new Promise(() => {})],
])('on %s it challenges', async (_, answer) => {
  const person = await registered(server);
  hook.answer = answer;
  expect((await typePassword(server, person, { browser: person.browser })).heading).toBe('Confirm it’s you');
});

test.each([
  ['allow', 303],
  ['deny', 403],
])('or, with on_error: %s, does that', async (on_error, status) => {
  const person = await registered(server);
  await server.restart({ settings: { hooks: { risk: { ...risk, on_error } } } });
  hook.answer = () => 500;
  expect((await typePassword(server, person, { browser: person.browser })).status).toBe(status);
});

test("it is asked before the password that a registration's link asks for", async () => {
  const { person } = await beginRegistration(server);
  const form = await new Browser(server).open((await server.mail.next(person.email, /verify/)).link);
  decide('login', 'deny');
  expect((await form.submit({ password: person.password })).status).toBe(403);
});
