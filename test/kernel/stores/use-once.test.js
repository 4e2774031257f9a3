import { Browser } from '../../support/browser.js';
import { stores, useServer } from '../../support/gatehouse.js';
import {
  askForReset,
  beginRegistration,
  credentials,
  otherCode,
  registered,
  typePassword,
} from '../../support/people.js';
import { times } from '../../support/wait.js';

describe.each(stores)('on %s, of 20 parallel uses', (store) => {
  const server = useServer({ store });
  const count = async (type, email) =>
    (await server.sql('select 1 from audit_log where type = $1 and identifier = $2', [type, email])).length;

  test('of an authorization code, one gets tokens', async () => {
    const callback = await server.web.open((await registered(server)).browser);
    const results = await times(20, () =>
      callback.tokens().then(
        () => 'tokens',
        ({ error }) => error,
      ),
    );
    expect(results.sort()).toEqual([...Array(19).fill('invalid_grant'), 'tokens']);
  });

  test('of a new-device code, one makes a session', async () => {
    const person = await registered(server);
    const page = await typePassword(server, person);
    const { code } = await server.mail.next(person.email, /sign-in code/);
    const pages = await times(20, () => page.submit({ code }));
    expect(pages.filter(({ left }) => left)).toHaveLength(1);
    expect(pages.filter(({ status }) => status >= 500)).toEqual([]);
    expect(await count('login.succeeded', person.email)).toBe(2);
  });

  test("of a registration's code, one makes the account", async () => {
    const { person, page } = await beginRegistration(server);
    const { code } = await server.mail.next(person.email);
    const pages = await times(20, () => page.submit({ code }));
    expect(pages.filter(({ left }) => left)).toHaveLength(1);
    expect([await count('user.created', person.email), await count('login.succeeded', person.email)]).toEqual(
      [1, 1],
    );
  });

  test("of a registration's link, one makes the account and is signed in", async () => {
    const { person } = await beginRegistration(server);
    const { link } = await server.mail.next(person.email);
    const forms = await times(20, () => new Browser(server).open(link));
    const pages = await Promise.all(forms.map((form) => form.submit({ password: person.password })));
    expect(pages.filter(({ heading }) => heading === 'Your account is ready')).toHaveLength(1);
    expect([await count('user.created', person.email), await count('login.succeeded', person.email)]).toEqual(
      [1, 1],
    );
  });

  test('of a reset link, one changes the password', async () => {
    const person = await registered(server);
    const { browser, link } = await askForReset(server, person);
    const form = await browser.open(link);
    const pages = await times(20, (index) => form.submit({ newPassword: `password number ${index}` }));
    expect(pages.map(({ status }) => status).sort()).toEqual([200, ...Array(19).fill(410)]);
    const password = `password number ${pages.findIndex(({ status }) => status === 200)}`;
    expect((await typePassword(server, { ...person, password }, { browser })).left).toBe(true);
  });

  test('of a wrong code, five are tried', async () => {
    const person = await registered(server);
    const page = await typePassword(server, person);
    const { code } = await server.mail.next(person.email, /sign-in code/);
    const pages = await times(20, () => page.submit({ code: otherCode(code) }));
    expect(pages.filter(({ alert }) => /not right|Too many wrong codes/.test(alert))).toHaveLength(5);
    expect((await page.submit({ code })).left).toBe(false);
  });

  test('of "Send again", none gets round the wait', async () => {
    const person = await registered(server);
    const form = await server.web.open(new Browser(server));
    const [page] = await times(20, () => form.submit(credentials(person)));
    await times(20, () => page.press('Send again'));
    await server.settled();
    expect(server.mail.to(person.email, /sign-in code/)).toHaveLength(1);
  });
});
