import { EVERYTHING } from '../../support/app.js';
import { Browser } from '../../support/browser.js';
import { clock, DAY } from '../../support/clock.js';
import { useServer } from '../../support/gatehouse.js';
import { registered, resetPassword, signInElsewhere } from '../../support/people.js';

const server = useServer({ store: 'Redis' });
let person;
beforeEach(async () => (person = await registered(server)));

test('without id_token_hint there is a confirmation page, and then the person is signed out', async () => {
  const page = await person.browser.open(server.web.signOutUrl(undefined, { state: 'x' }));
  expect(page).toMatchObject({ heading: 'Sign out?', text: expect.stringContaining(person.email) });
  expect(page.link('Stay signed in')).toBe('https://web.example/');
  expect((await page.submit({ csrf: null })).status).toBe(403);
  expect(await server.web.stillWorks(person.tokens)).toEqual(EVERYTHING);

  expect((await page.press('Sign out')).url).toBe('https://web.example/bye?state=x');
  expect(await server.web.stillWorks(person.tokens)).toEqual([]);
  expect((await page.press('Sign out')).url).toBe('https://web.example/bye?state=x');
});

test('with no parameters at all it ends on a page that says so', async () => {
  expect((await (await person.browser.open('/oauth/logout')).submit()).heading).toBe('You are signed out');
  expect((await new Browser(server).open('/oauth/logout')).heading).toBe('You are signed out');
});

test('it works by POST too', async () => {
  const body = new URL(server.web.signOutUrl(person.tokens)).searchParams;
  expect((await person.browser.go(`${server.issuer}/oauth/logout`, { method: 'POST', body })).url).toBe(
    'https://web.example/bye',
  );
  expect(await server.web.stillWorks(person.tokens)).toEqual([]);
});

test("someone else's hint signs nobody out unasked", async () => {
  const other = await registered(server);
  expect((await person.browser.open(server.web.signOutUrl(other.tokens))).heading).toBe('Sign out?');
  expect(await server.web.stillWorks(person.tokens)).toEqual(EVERYTHING);
});

test("without the cookie, a first-party app's hint ends its session once confirmed, and a third party's ends nothing", async () => {
  const partner = await server.app('partner');
  const theirs = await (await (await partner.open(person.browser)).press('Allow')).tokens();
  expect((await new Browser(server).open(partner.signOutUrl(theirs))).left).toBe(true);
  await person.browser.go(server.web.signOutUrl(person.tokens), { method: 'HEAD' });
  const page = await new Browser(server).open(server.web.signOutUrl(person.tokens));
  expect(await server.web.stillWorks(person.tokens)).toEqual(EVERYTHING);
  expect((await page.press('Sign out')).left).toBe(true);
  expect(await server.web.stillWorks(person.tokens)).toEqual([]);
});

test('it ends a session that has been used for weeks through its app alone', async () => {
  let { tokens } = person;
  for (let round = 0; round < 4; round++) {
    clock.advance(4 * DAY);
    tokens = await server.web.refresh(tokens);
  }
  await (await person.browser.open(server.web.signOutUrl())).press('Sign out');
  expect(await server.web.stillWorks(tokens)).toEqual([]);
});

test('a browser that has been idle for a week signs in again, and its ID token still signs it out', async () => {
  clock.advance(7 * DAY);
  expect((await server.web.open(person.browser)).heading).toBe('Sign in');
  expect((await person.browser.open(server.web.signOutUrl(person.tokens))).left).toBe(true);
  expect(
    await server.sql('select 1 from sessions where account_id = $1 and ended_at is null', [person.id]),
  ).toEqual([]);
});

test('an unregistered return address or a forged hint gets a page, and ends nothing', async () => {
  for (const wrong of [
    { post_logout_redirect_uri: 'https://evil.example/' },
    { id_token_hint: `${person.tokens.id_token.slice(0, -8)}AAAAAAAA` },
  ]) {
    expect(await person.browser.open(server.web.signOutUrl(person.tokens, wrong))).toMatchObject({
      status: 400,
      left: false,
    });
  }
  expect(await server.web.stillWorks(person.tokens)).toEqual(EVERYTHING);
});

test("it ends every app of that session, but no other session, and not a third party's offline grant", async () => {
  const [lax, partner] = [await server.app('lax'), await server.app('partner')];
  const firstParty = await (await lax.open(person.browser, { scope: 'openid offline_access' })).tokens();
  const offline = await (
    await (await partner.open(person.browser, { scope: 'openid offline_access' })).press('Allow')
  ).tokens();
  const online = await (await partner.open(person.browser, { scope: 'openid' })).tokens();
  const elsewhere = await signInElsewhere(server, person);

  await person.browser.open(server.web.signOutUrl(person.tokens));
  expect(await lax.stillWorks(firstParty)).toEqual([]);
  expect(await partner.introspect(online.access_token)).toEqual({ active: false });
  expect(await server.web.stillWorks(elsewhere.tokens)).toEqual(EVERYTHING);
  const renewed = await partner.refresh(offline);
  expect(await partner.userinfo(renewed)).toMatchObject({ sub: person.id });

  await resetPassword(server, person);
  expect(await partner.stillWorks(renewed)).toEqual([]);
});
