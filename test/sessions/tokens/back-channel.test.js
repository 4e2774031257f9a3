import { createRemoteJWKSet, decodeJwt, jwtVerify } from 'jose';
import { clock, DAY } from '../../support/clock.js';
import { stores, useServer } from '../../support/gatehouse.js';
import { beginRegistration, newPerson, registered, resetPassword } from '../../support/people.js';
import { useReceiver } from '../../support/receiver.js';
import { times } from '../../support/wait.js';

const site = await useReceiver();
const clients = ['listener', 'unused', 'hanging'].map((client_id) => ({
  client_id,
  backchannel_logout_uri: `${site.url}/${client_id}`,
}));
const tokenIn = ({ body }) => new URLSearchParams(body).get('logout_token');

describe.each(stores)('on %s', (store) => {
  const server = useServer({ store, settings: { clients } });
  let person, sid;
  const logout = async () => tokenIn(await site.next((request) => decodeJwt(tokenIn(request)).sid === sid));
  beforeEach(async () => {
    person = await registered(server);
    ({ sid } = (await (await (await server.app('listener')).open(person.browser)).tokens()).claims());
  });

  test.each([
    ['signing out of another app', () => person.browser.open(server.web.signOutUrl(person.tokens))],
    ['a reset', () => resetPassword(server, person)],
    [
      'someone else signing in to the browser',
      async () => {
        const next = await beginRegistration(server, newPerson(), person.browser);
        await next.page.submit({ code: (await server.mail.next(next.person.email)).code });
      },
    ],
    ['reaching session_max', () => (clock.advance(90 * DAY), server.tidy())],
  ])('%s sends the clients of the session a logout token', async (_, end) => {
    await end();
    const jwks = createRemoteJWKSet(new URL(`${server.issuer}/.well-known/jwks.json`));
    const { payload } = await jwtVerify(await logout(), jwks, {
      issuer: server.issuer,
      audience: 'listener',
      typ: 'logout+jwt',
      requiredClaims: ['jti', 'iat', 'exp'],
    });
    expect(payload).toMatchObject({
      sub: person.id,
      sid,
      events: { 'http://schemas.openid.net/event/backchannel-logout': {} },
    });
    expect(payload.nonce).toBeUndefined();
    await server.settled();
    expect(site.all.filter(({ url }) => url === '/unused')).toEqual([]);
  });

  test('an app that hangs holds up no other', async () => {
    const { promise: hanging, resolve: release } = Promise.withResolvers();
    site.answer = ({ url }) => (url === '/hanging' ? hanging : 200);
    const app = await server.app('hanging');
    for (const other of await times(5, () => registered(server)))
      await other.browser.open(app.signOutUrl(await (await app.open(other.browser)).tokens()));
    await person.browser.open(server.web.signOutUrl(person.tokens));
    await logout();
    expect(server.logs.filter((line) => line.includes('timeout'))).toEqual([]);
    release(200);
    await server.settled();
  });

  test('an app that is down is tried again, after a restart too, with a fresh token', async () => {
    site.answer = () => 503;
    await person.browser.open(server.web.signOutUrl(person.tokens));
    const first = await logout();
    await server.restart();
    site.answer = () => 200;
    expect(await logout()).not.toBe(first);
    await server.settled();
  });
});
