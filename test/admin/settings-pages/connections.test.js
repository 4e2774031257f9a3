import { Webhook } from 'standardwebhooks';
import { Browser } from '../../support/browser.js';
import { useReceiver } from '../../support/receiver.js';
import { CLIENT, startStandIns } from '../../support/stand-in-providers.js';
import { press, problemBeside, useConsole } from './support.js';

const [receiver, standIns] = [await useReceiver(), await startStandIns()];
afterAll(() => standIns.stop());
const { server, api, open } = useConsole();

const secretOn = (page) => page.dom.querySelector('#webhook-secret')?.text;
const verified = (secret, { body, headers }) => new Webhook(secret).verify(body, headers);

test('a webhook is added with a secret that is shown once, tested, rotated and removed', async () => {
  const form = await (await open('/webhooks')).follow('Add endpoint');
  const none = await press(form, 'Add endpoint', { 'webhooks.url': receiver.url, 'webhooks.events': null });
  expect(problemBeside(none, 'webhooks.events')).toBe('Tick at least one event.');
  const added = await press(none, 'Add endpoint', { 'webhooks.name': 'CRM', 'webhooks.events': ['api.*'] });
  const secret = secretOn(added);
  expect(secretOn(await added.reload())).toBeUndefined();
  await api('POST apis', { audience: 'urn:new' });
  expect(verified(secret, await receiver.next()).type).toBe('api.created');

  receiver.answer = () => ({ status: 401, body: '<b>bad signature</b>' });
  const tested = await press(added, 'Send a test');
  expect(tested.alert).toMatch(
    /CRM answered 401\. Check that it has the same secret\. <b>bad signature<\/b>/,
  );
  expect(verified(secret, await receiver.next()).type).toBe('webhook.test');
  expect([(await tested.reload()).alert, receiver.all.length]).toEqual([undefined, 2]);

  const renamed = await press(await added.follow('Edit'), 'Save', { 'webhooks.name': 'Sales' });
  expect(secretOn(renamed)).toBeUndefined();
  const rotation = await (await renamed.follow('Edit')).follow('Rotate the secret');
  const next = secretOn(await press(rotation, 'Rotate the secret'));
  expect((await press(rotation, 'Rotate the secret')).status).toBe(409);
  receiver.answer = () => ({ body: 'thanks' });
  expect(await api('POST webhooks/Sales/test')).toMatchObject({
    ok: true,
    responseStatus: 200,
    responseBody: 'thanks',
  });
  const request = await receiver.next();
  expect(verified(next, request)).toEqual(verified(secret, request));

  const moved = await press(await renamed.follow('Edit'), 'Save', { 'webhooks.url': `${receiver.url}/v2` });
  expect([undefined, secret, next]).not.toContain(secretOn(moved));
  expect((await api('GET settings/webhooks')).secrets).toEqual(['webhooks[0].secret']);
  await press(await (await moved.follow('Edit')).follow('Remove'), 'Remove');
  expect((await api('GET webhooks')).items).toEqual([]);
});

test('a provider is added from its preset, checked, edited and removed', async () => {
  const buttons = async () => (await server.web.open(new Browser(server))).text.match(/Continue with \w+/g);
  const form = await (await open('/social-login')).follow('Google');
  expect(form.dom.querySelector('#redirect-uri').text).toBe(`${server.issuer}/upstreams/google/callback`);
  const refused = await press(form, 'Add provider', {
    'upstreams.client_id': CLIENT.client_id,
    'upstreams.issuer': standIns.url,
  });
  expect(problemBeside(refused, 'upstreams.client_secret')).toMatch(/^Client secret is required/);
  const list = await press(refused, 'Add provider', { 'upstreams.client_secret': CLIENT.client_secret });
  expect(await buttons()).toEqual(['Continue with Google']);
  expect((await list.follow('Google')).text).toContain('/upstreams/google-2/callback');

  expect((await press(list, 'Check')).text).toContain(
    `is valid, and sends users to ${standIns.url}/authorize`,
  );
  standIns.callsItself = 'https://another.example';
  expect(await api('POST upstreams/google/check')).toEqual({
    ok: false,
    detail: expect.stringMatching(/issuer does not match/),
  });

  await press(await list.follow('Edit'), 'Save', { 'upstreams.label': 'Work' });
  expect(await buttons()).toEqual(['Continue with Work']);
  expect((await api('GET settings/upstreams')).secrets).toEqual(['upstreams[0].client_secret']);
  await press(await list.follow('Remove'), 'Remove');
  expect(await buttons()).toBeNull();
});

test('a test email tells what the mail server said', async () => {
  const page = await open('/settings/mail');
  expect(problemBeside(await press(page, 'Send a test email', { to: 'nobody' }), 'to')).toMatch(
    /email address/,
  );
  const sent = await press(page, 'Send a test email', { to: 'ana@example.com' });
  expect(sent.text).toContain('Your mail server accepted a message for ana@example.com');
  expect(server.mail.to('ana@example.com')).toMatchObject([{ subject: 'Test email from Gatehouse' }]);

  server.mail.refuse = () => Object.assign(new Error('Sender is not verified.'), { responseCode: 554 });
  expect((await press(page, 'Send a test email')).alert).toMatch(/The test failed.*Sender is not verified/);
  server.mail.refuse = undefined;
  expect((await api('GET audit?type=settings.tested')).items[0].details).toMatchObject({
    section: 'mail',
    ok: false,
  });
});

test('a test text goes through the provider that is saved, and only to the allowed countries', async () => {
  const body = { channel: 'sms', to: '+6281234567890' };
  expect((await api('POST test-message', body)).fields.channel).toMatch(/not set up/);
  const sms = { provider: 'webhook', url: `${receiver.url}/sms`, secret: 'a-secret-for-the-texts' };
  await api('PUT settings/phone', { value: { countries: ['ID'], sms } });
  const page = await open('/settings/phone');
  expect((await press(page, 'Send a test SMS', { to: body.to })).text).toContain('Your provider accepted');
  expect(JSON.parse((await receiver.next(({ url }) => url === '/sms')).body).to).toBe(body.to);
  expect((await press(page, 'Send a test SMS', { to: '+6591234567' })).status).toBe(400);
  receiver.answer = () => 500;
  expect(await api('POST test-message', body)).toEqual({ ok: false, detail: expect.stringContaining('500') });
});
