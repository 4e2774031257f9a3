import { Browser } from '../../support/browser.js';
import { withPasskey, withTotp } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import {
  beginRegistration,
  newPerson,
  registered,
  signInElsewhere,
  typePassword,
} from '../../support/people.js';

const server = useServer();

/** Signs in with the passkey alone, up to the redirect that would make the session. */
async function heldPasskeySignIn(person) {
  const browser = new Browser(server);
  const page = await server.web.open(browser);
  const action = new URL(page.input('credential').closest('form').getAttribute('action'), page.url).href;
  const body = new URLSearchParams({
    csrf: page.input('csrf').getAttribute('value'),
    credential: person.passkey.get(page),
  });
  const answer = await browser.send(action, { method: 'POST', body });
  return { browser, finish: () => browser.open(answer.headers.get('location'), page.request) };
}

async function removePasskey(person) {
  const [{ id }] = await server.sql("select id from factors where account_id = $1 and kind = 'passkey'", [
    person.id,
  ]);
  await (await person.browser.open(`/account/factors/${id}/remove`)).submit();
}

const mayDelete = async (browser) =>
  /\/account\/delete$/.test(String((await browser.open('/account/delete')).url));

describe('removing a factor', () => {
  test('ends a sign-in that has used it and is not finished', async () => {
    const person = await withPasskey(await withTotp(await registered(server)));
    const held = await heldPasskeySignIn(person);
    await removePasskey(person);
    expect((await held.finish()).left).toBeFalsy();
    expect(await mayDelete(held.browser)).toBe(false);
  });

  test('takes sensitive changes from the other sessions, and not from the one that removed it', async () => {
    const person = await withPasskey(await withTotp(await registered(server)));
    const other = await heldPasskeySignIn(person);
    await other.finish();
    expect(await mayDelete(other.browser)).toBe(true);
    await removePasskey(person);
    expect(await mayDelete(other.browser)).toBe(false);
    expect(await mayDelete(person.browser)).toBe(true);
  });
});

describe('adding the first factor', () => {
  test('ends a change of address that another session has begun', async () => {
    const person = await registered(server);
    const { browser } = await signInElsewhere(server, person);
    const { email } = newPerson();
    const page = await (await browser.open('/account/email')).submit({ email });
    const { code } = await server.mail.next(email, /./);
    await withTotp(person);
    await page.submit({ code });
    expect(await server.sql('select email from accounts where id = $1', [person.id])).toEqual([
      { email: person.email },
    ]);
  });

  test('forgets the other devices that a mailed code had made trusted', async () => {
    const person = await registered(server);
    const { browser } = await signInElsewhere(server, person);
    await withTotp(person);
    expect((await typePassword(server, person, { browser })).left).toBeFalsy();
    expect((await typePassword(server, person, { browser: person.browser })).left).toBeTruthy();
  });

  test('ends a registration that was held just after its code', async () => {
    const { person, browser, page } = await beginRegistration(server);
    const answer = await browser.send(
      ...page.form({ code: (await server.mail.next(person.email, /verify/)).code }),
    );
    await withTotp({ ...person, browser: (await signInElsewhere(server, person)).browser });
    expect((await browser.open(answer.headers.get('location'), page.request)).left).toBeFalsy();
  });
});
