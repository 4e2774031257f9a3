import { decodeJwt } from 'jose';
import { adminApi, adminClient } from '../../admin/support.js';
import { EVERYTHING, post } from '../../support/app.js';
import { clock, MINUTE } from '../../support/clock.js';
import { stores, useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import { newPerson, registered, typeCode, typePassword } from '../../support/people.js';

const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
const OFFLINE = { scope: 'openid email offline_access' };
const INVALID_GRANT = { error: 'invalid_grant' };
const clients = (changes) => [
  adminClient,
  { client_id: 'notes', client_name: 'Notes', ...changes },
  { ...apiClient('hybrid', 'body'), redirect_uris: ['https://hybrid.example/callback'] },
  {
    client_id: 'tv',
    first_party: false,
    client_secret: undefined,
    redirect_uris: [],
    grant_types: [DEVICE_GRANT, 'refresh_token'],
  },
];

describe.each(stores)('on %s', (store) => {
  const server = useServer({ store, settings: { clients: clients() } });
  const admin = adminApi(server);
  const changeNotes = (changes) => server.restart({ settings: { clients: clients(changes) } });
  const onAccountPage = async (button) => (await person.browser.open('/account')).press(button);

  let person, notes, partner;
  beforeEach(async () => {
    [person, notes, partner] = [
      await registered(server),
      await server.app('notes'),
      await server.app('partner'),
    ];
  });

  test('a first party’s ended refresh token stays ended when the client becomes a third party', async () => {
    const ended = await (await notes.open(person.browser, OFFLINE)).tokens();
    await onAccountPage('Sign out');
    await typePassword(server, person, person);
    const [live, connected] = [
      await (await notes.open(person.browser, OFFLINE)).tokens(),
      await registered(server),
    ];
    const unasked = await (await notes.open(connected.browser, OFFLINE)).tokens();

    await changeNotes({ first_party: false });
    expect(await notes.stillWorks(ended)).toEqual([]);
    const refreshed = await notes.refresh(live);
    await onAccountPage('Sign out');
    expect(await notes.stillWorks(refreshed)).toEqual([]);
    // It was never asked for consent, and is listed all the same.
    await (await connected.browser.open('/account')).press('Disconnect');
    expect(await notes.stillWorks(unasked)).toEqual([]);
  });

  test('a third party’s offline grant can be disconnected after the client has become a first party', async () => {
    await changeNotes({ first_party: false });
    const tokens = await (await (await notes.open(person.browser, OFFLINE)).press('Allow')).tokens();
    await changeNotes();
    await onAccountPage('Disconnect');
    expect(await notes.stillWorks(tokens)).toEqual([]);
  });

  test('a client whose mfa is raised gets no more tokens from a sign-in without MFA', async () => {
    await changeNotes();
    const weak = await (await notes.open(person.browser)).tokens();
    const step = await notes.open(person.browser, { acr_values: 'urn:gatehouse:mfa' });
    const strong = await (await typeCode(server, person, step)).tokens();
    await changeNotes({ mfa: 'always' });
    await expect(notes.refresh(weak)).rejects.toMatchObject(INVALID_GRANT);
    expect(await notes.stillWorks(strong)).toEqual(EVERYTHING);
  });

  test.each([
    ['for less', { scope: 'openid' }],
    ['for the same', OFFLINE],
  ])('a code from before Disconnect is refused, though the app is allowed again %s', async (_, params) => {
    const held = await (await partner.open(person.browser, OFFLINE)).press('Allow');
    await onAccountPage('Disconnect');
    const again = await (await partner.open(person.browser, params)).press('Allow');
    await expect(held.tokens()).rejects.toMatchObject(INVALID_GRANT);
    expect((await again.tokens()).scope).toBe(params.scope);
  });

  test('one permission can be taken back: the grants end, and the rest needs no new consent', async () => {
    const tokens = await (await (await partner.open(person.browser, OFFLINE)).press('Allow')).tokens();
    const form = await (await person.browser.open('/account')).follow('Change permissions');
    expect(form.heading).toBe('What Partner <b>App</b> may do');
    await form.submit();
    expect((await partner.introspect(tokens.access_token)).active).toBe(true);

    const held = await partner.open(person.browser, OFFLINE);
    expect((await form.submit({ 'keep.offline_access': null })).text).toContain('App’s permissions reduced');
    expect(await partner.stillWorks(tokens)).toEqual([]);
    await expect(held.tokens()).rejects.toMatchObject(INVALID_GRANT);
    expect((await (await partner.open(person.browser, { scope: 'openid email' })).tokens()).scope).toBe(
      'openid email',
    );
    expect((await partner.open(person.browser, OFFLINE)).heading).toMatch(/^Allow Partner/);
  });

  test('the refresh tokens of a client that was removed from the settings file stay ended when it is put back', async () => {
    await changeNotes();
    const tokens = await (await notes.open(person.browser)).tokens();
    await server.restart({ settings: { clients: [adminClient] } });
    clock.advance(11 * MINUTE);
    await server.tidy();
    await changeNotes();
    expect(await notes.stillWorks(tokens)).toEqual([]);
    expect(await notes.stillWorks(await (await notes.open(person.browser)).tokens())).toEqual(EVERYTHING);
  });

  test('an approved device code from before Disconnect is refused too', async () => {
    const approve = async (params) => {
      const { user_code, device_code } = (await post(server, '/oauth/device', { client_id: 'tv', ...params }))
        .body;
      await (await (await person.browser.open('/device')).submit({ user_code })).press('Allow');
      return async () =>
        (await post(server, '/oauth/token', { grant_type: DEVICE_GRANT, device_code, client_id: 'tv' })).body;
    };
    const held = await approve(OFFLINE);
    await onAccountPage('Disconnect');
    const again = await approve({ scope: 'openid' });
    expect(await held()).toMatchObject(INVALID_GRANT);
    expect((await again()).scope).toBe('openid');
  });

  test('signing in again keeps the sid and the older grants, which gain neither its acr nor its auth_time', async () => {
    const before = person.tokens.claims();
    const held = await server.web.open(person.browser);
    clock.advance(MINUTE / 2);
    const step = await typePassword(server, person, {
      browser: person.browser,
      app: await server.app('strict'),
    });
    const newer = (await (await typeCode(server, person, step)).tokens()).claims();
    expect([newer.sid, newer.acr, newer.auth_time > before.auth_time]).toEqual([
      before.sid,
      'urn:gatehouse:mfa',
      true,
    ]);

    const same = { sid: before.sid, acr: 'urn:gatehouse:basic', amr: ['pwd'], auth_time: before.auth_time };
    for (const tokens of [await server.web.refresh(person.tokens), await held.tokens()]) {
      expect(tokens.claims()).toMatchObject(same);
      expect(decodeJwt(tokens.access_token)).toMatchObject(same);
    }
  });

  test('nor does an older token count as a recent sign-in at the JSON API', async () => {
    const hybrid = await server.app('hybrid');
    const send = ({ access_token }) =>
      jsonApi(server, 'hybrid')
        .as({ accessToken: access_token })
        .post('address/send', { email: newPerson().email });
    const older = await (await hybrid.open(person.browser)).tokens();
    clock.advance(11 * MINUTE);
    const newer = await (
      await typePassword(server, person, { browser: person.browser, app: hybrid })
    ).tokens();
    expect(refusal(await send(older))).toBe('403 FORBIDDEN');
    expect((await send(newer)).status).toBe(200);
  });

  test('a refresh writes no row of a grant, and an admin’s sign-out ends the row', async () => {
    const row = async () =>
      (
        await server.sql(
          'select xmin::text as version, client_id, scopes, offline, ended_at from grants where account_id = $1',
          [person.id],
        )
      )[0];
    const made = await row();
    expect(made).toMatchObject({
      client_id: 'web',
      scopes: ['openid', 'profile', 'email'],
      offline: false,
      ended_at: null,
    });
    clock.advance(15 * MINUTE);
    await server.web.refresh(await server.web.refresh(person.tokens));
    expect(await row()).toEqual(made);
    await admin(`DELETE users/${person.id}/sessions`);
    expect((await row()).ended_at).not.toBe(null);
  });
});
