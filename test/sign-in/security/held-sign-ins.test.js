import { adminApi, adminClient } from '../../admin/support.js';
import { clock, MINUTE } from '../../support/clock.js';
import { nextTotp, withTotp } from '../../support/factors.js';
import { useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi } from '../../support/json-api.js';
import { otherCode, newPhone, registered, typeCode, typePassword } from '../../support/people.js';
import { useReceiver } from '../../support/receiver.js';
import { usePhones } from '../../support/phones.js';

const [logouts, phones] = [await useReceiver(), await usePhones()];
const clients = [
  adminClient,
  {
    client_id: 'bank',
    mfa: 'always',
    grant_types: ['authorization_code'],
    backchannel_logout_uri: logouts.url,
  },
  { ...apiClient('hybrid', 'body'), redirect_uris: ['https://hybrid.example/callback'] },
];
const server = useServer({ settings: { clients, phone: phones.settings() } });
const admin = adminApi(server);

test.each([1, 20])(
  'an app with no refresh token gets its back-channel logout when the factor is removed %i minutes on',
  async (minutes) => {
    const [person, bank] = [await withTotp(await registered(server)), await server.app('bank')];
    const step = await typePassword(server, person, { app: bank });
    await (await step.submit({ code: await nextTotp(person) })).tokens();
    clock.advance(minutes * MINUTE);
    const before = logouts.all.length;
    const [{ id }] = (await admin(`GET users/${person.id}/factors`)).items;
    await admin(`DELETE users/${person.id}/factors/${id}`);
    await server.settled();
    expect(logouts.all.length - before).toBe(1);
  },
);

test('the app of the session that adds the first factor can still use the JSON API', async () => {
  const [person, hybrid] = [await registered(server), await server.app('hybrid')];
  const page = await typeCode(server, person, await typePassword(server, person, { app: hybrid }), {
    remember_device: null,
  });
  const tokens = await page.tokens();
  const list = async ({ access_token: accessToken }) =>
    (await jsonApi(server, 'hybrid').as({ accessToken }).get('sessions')).status;
  expect(await list(tokens)).toBe(200);
  await withTotp({ ...person, browser: page.browser });
  expect(await list(await hybrid.refresh(tokens))).toBe(200);
});

test('a step-up that was passed once takes no wrong code later', async () => {
  const person = await registered(server);
  await admin(`PATCH users/${person.id}`, { phone: newPhone() });
  const [strict, { browser }] = [await server.app('strict'), person];
  const choice = await strict.open(browser);
  const form = await choice.submit({ channel: 'email' });
  const { code } = await server.mail.next(person.email, /sign-in code/);
  const next = (await browser.send(...form.form({ code }))).headers.get('location');
  await browser.send(new URL(next, server.issuer).href);
  await typePassword(server, person, { browser });
  expect((await browser.open(next, choice.request)).left).toBe(false);
  expect((await strict.open(browser)).left).toBe(false);
  const page = await form.submit({ code: otherCode(code) });
  expect(page.left && (await page.tokens()).claims().acr).toBe(false);
});
