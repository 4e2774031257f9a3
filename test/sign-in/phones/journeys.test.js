import { Browser } from '../../support/browser.js';
import { clock, DAY, MINUTE } from '../../support/clock.js';
import { withTotp } from '../../support/factors.js';
import { stores, useServer, withServer } from '../../support/gatehouse.js';
import {
  beginRegistration,
  credentials,
  newPerson,
  newPhone,
  otherCode,
  registered,
  typePassword,
} from '../../support/people.js';
import { usePhones } from '../../support/phones.js';
import { eventually, times } from '../../support/wait.js';

const phones = await usePhones();
const choices = (page) =>
  page.dom.querySelectorAll('input[name=channel]').map((input) => input.getAttribute('value'));
const forgot = async (server, email) =>
  (await (await server.web.open(new Browser(server))).follow('Forgot password?')).submit({ email });

describe.each(stores)('on %s, with SMS alone', (store) => {
  const server = useServer({ store, settings: { phone: phones.settings() } });

  test('a phone number is enough to register, sign in, and pass a new device', async () => {
    const person = await phones.registered(server);
    expect(phones.to(person.email)).toEqual([
      {
        channel: 'sms',
        to: person.email,
        code: expect.stringMatching(/^\d{6}$/),
        text: expect.stringContaining('Acme code. It works for 5 minutes'),
      },
    ]);
    const claims = (
      await (await server.web.open(person.browser, { scope: 'openid email phone' })).tokens()
    ).claims();
    expect(claims).toMatchObject({ phone_number: person.email, phone_number_verified: true });
    expect(claims).not.toHaveProperty('email');
    expect((await typePassword(server, person, { browser: person.browser })).left).toBe(true);

    const page = await typePassword(server, person);
    const tokens = await (await page.submit({ code: (await phones.next(person.email)).code })).tokens();
    expect(tokens.claims()).toMatchObject({ acr: 'urn:gatehouse:mfa', amr: ['pwd', 'sms', 'mfa'] });
    expect((await phones.next(person.email, /New device/)).code).toBeNull();
  });

  test('and to reset the password, which ends every session', async () => {
    const person = await phones.registered(server);
    const page = await forgot(server, person.email);
    const { code } = await phones.next(person.email);
    expect((await page.submit({ code: otherCode(code) })).alert).toContain('4 attempts remaining');
    expect((await new Browser(server).go(...page.form({ code }))).status).toBe(403);
    const done = await (await page.submit({ code })).submit({ newPassword: 'a wholly new password' });
    expect((await page.submit({ code })).heading).toBe('That did not work');
    expect(await server.web.stillWorks(person.tokens)).toEqual([]);
    expect(
      (
        await (
          await done.follow('Sign in')
        ).submit({ email: person.email, password: 'a wholly new password' })
      ).left,
    ).toBe(true);
  });

  test('a reset for an unknown number looks the same, and sends nothing', async () => {
    const [known, unknown] = [(await phones.registered(server)).email, newPhone()];
    const seen = [];
    for (const number of [known, unknown]) {
      const page = await forgot(server, number);
      seen.push(
        [page, await page.submit({ code: '000000' })].map(({ status, text }) => [
          status,
          text.replace(/\+[\d ]+|\d+ s/g, ''),
        ]),
      );
    }
    expect(seen[0]).toEqual(seen[1]);
    await server.settled();
    expect(phones.to(unknown)).toEqual([]);
  });

  test('registering a taken number sends its owner no code', async () => {
    const owner = await phones.registered(server);
    expect((await beginRegistration(server, newPerson({ email: owner.email }))).page.heading).toBe(
      'Check your messages',
    );
    expect((await phones.next(owner.email, /already have an account/)).code).toBeNull();
  });

  test('however a number is typed, it is the same number', async () => {
    const { person, page, browser } = await beginRegistration(
      server,
      newPerson({ email: store === 'Redis' ? '0813-3456-7890' : '0812-3456-7890' }),
    );
    const rest = person.email.slice(1).replaceAll('-', ' ');
    await page.submit({ code: (await phones.next(`+62${rest.replaceAll(' ', '')}`)).code });
    for (const email of [`+62 ${rest}`, `+62 0${rest}`, `\u202a(0${rest.replace(' ', ') ')}\u202c `]) {
      expect((await typePassword(server, { ...person, email }, { browser })).left).toBe(true);
    }
  });

  test('a code lasts five minutes, and a flow has five sends, a minute apart', async () => {
    const { person, page } = await beginRegistration(server, newPerson({ email: newPhone() }));
    const first = await phones.next(person.email);
    const statuses = [];
    for (let sends = 0; sends < 5; sends++) {
      statuses.push((await page.press('Send again')).status);
      clock.advance(MINUTE);
      statuses.push((await page.press('Send again')).status);
    }
    expect(statuses).toEqual([429, 200, 429, 200, 429, 200, 429, 200, 429, 429]);
    expect((await page.submit({ code: first.code })).alert).toContain('expired');
    await server.settled();
    expect(phones.to(person.email)).toHaveLength(5);
  });

  test.each([
    ['+44 7400 123456', 'cannot send codes to this country'],
    ['+882 3421 2345', /cannot send codes|mobile number/],
    ['+62 809 1234 567', 'mobile number'],
    ['12345', 'mobile number'],
  ])('%s is refused before anything is sent', async (email, alert) => {
    const before = await server.sql('select id from messages');
    for (const page of [
      (await beginRegistration(server, newPerson({ email }))).page,
      await forgot(server, email),
    ])
      expect(page.alert).toMatch(alert);
    expect(await server.sql('select id from messages')).toHaveLength(before.length);
  });

  test('once the account has a factor, no texted code stands in for it, after a reset either', async () => {
    const person = await withTotp(await phones.registered(server));
    const page = await forgot(server, person.email);
    const done = await (
      await page.submit({ code: (await phones.next(person.email, /Acme code/)).code })
    ).submit({ newPassword: 'a wholly new password' });
    const step = await (
      await done.follow('Sign in')
    ).submit({ email: person.email, password: 'a wholly new password' });
    expect(step.text).toContain('authenticator app');
  });
});

describe('with SMS and WhatsApp', () => {
  const server = useServer({ settings: { phone: phones.settings({ whatsapp: phones.provider }) } });

  test('the person picks out of what is set up and what the account has verified', async () => {
    const number = newPhone();
    expect(choices((await beginRegistration(server, newPerson({ email: number }))).page)).toEqual([
      'sms',
      'whatsapp',
    ]);
    const person = await registered(server);
    expect((await typePassword(server, person)).input('code')).not.toBeNull();

    const choose = await (await person.browser.open('/account/phone')).submit({ phone: number });
    const codePage = await choose.submit({ channel: 'whatsapp' });
    expect(choices(await typePassword(server, person))).toEqual([]);
    expect((await codePage.submit({ code: (await phones.next(number)).code })).text).toContain(
      'Phone number changed',
    );

    const page = await typePassword(server, person);
    expect(choices(page)).toEqual(['email', 'sms', 'whatsapp']);
    expect(page.text).not.toContain(number.slice(-7, -3));
    expect((await page.submit({ channel: 'pigeon' })).status).toBe(400);
    const sent = await page.submit({ channel: 'whatsapp' });
    const { channel, code } = await phones.next(number);
    clock.advance(MINUTE);
    await sent.press('Send by SMS');
    expect([channel, (await phones.next(number)).channel]).toEqual(['whatsapp', 'sms']);
    expect((await (await sent.submit({ code })).tokens()).claims().sub).toBe(person.id);
    expect((await typePassword(server, { ...person, email: number }, { browser: person.browser })).left).toBe(
      true,
    );
  });

  test('changing the number tells the old one', async () => {
    const [person, phone] = [await phones.registered(server), newPhone()];
    const page = await (await (await person.browser.open('/account/phone')).submit({ phone })).submit();
    await page.submit({ code: (await phones.next(phone)).code });
    await phones.next(person.email, /phone number of your Acme account was changed/);
    expect((await typePassword(server, person)).status).toBe(401);
  });
});

test("a script that asks for codes is stopped at the daily cap, exactly, and cannot spend the owners' own", () =>
  withServer({ store: 'Redis', settings: { phone: phones.settings({ daily_cap: 4 }) } }, async (server) => {
    const owner = await phones.registered(server);
    const attempts = await times(10, () => beginRegistration(server, newPerson({ email: newPhone() })));
    expect(attempts.filter(({ page }) => page.status === 429)).toHaveLength(7);
    await server.settled();
    expect(attempts.flatMap(({ person }) => phones.to(person.email))).toHaveLength(3);
    expect(
      (await (await server.web.open(new Browser(server))).submit(credentials(owner))).input('code'),
    ).not.toBeNull();
    clock.advance(DAY);
    expect((await beginRegistration(server, newPerson({ email: newPhone() }))).page.status).toBe(200);
  }));

test("one number has only its share of the owners' cap", () =>
  withServer(
    { settings: { phone: phones.settings({ daily_cap: 3 }), limits: { messages_per_address: '1/1m' } } },
    async (server) => {
      const [owner, greedy] = [await phones.registered(server), await phones.registered(server)];
      const statuses = [];
      for (const person of [greedy, greedy, greedy, owner, owner]) {
        statuses.push((await typePassword(server, person)).status);
        clock.advance(MINUTE);
      }
      expect(statuses).toEqual([200, 200, 429, 200, 429]);
      expect(JSON.stringify(server.logs)).toContain('phone.daily_cap has been reached');
    },
  ));

test('in local mode the inbox can be the provider', () =>
  withServer({ settings: { phone: { countries: ['SG'], sms: { provider: 'inbox' } } } }, async (server) => {
    const { page } = await beginRegistration(server, newPerson({ email: '+65 8123 4567' }));
    const inbox = () =>
      fetch(`${server.issuer}/dev/inbox?to=+6581234567`, { headers: { accept: 'application/json' } });
    const { channel, code } = await eventually(
      async () => (await (await inbox()).json()).items[0],
      'the text',
    );
    expect([channel, (await page.submit({ code })).left]).toEqual(['sms', true]);
  }));
