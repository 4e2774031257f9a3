import { withPasskey } from '../../support/factors.js';
import { registered } from '../../support/people.js';
import { usePhones } from '../../support/phones.js';
import { useReceiver } from '../../support/receiver.js';
import { useSocialLogin } from '../../support/social-login.js';
import { ADMIN } from '../support.js';
import { SECRET, useStoredSettings } from './support.js';

const [receiver, phones, social] = [await useReceiver(), await usePhones(), await useSocialLogin()];
const { server, api, put, store, get } = useStoredSettings();
const LOCKS_OUT = expect.stringContaining('would lock every admin out');
const promote = ({ id }) => api(`PATCH users/${id}`, { roles: [ADMIN] });
let ana;
beforeAll(async () => void (ana = await registered(server)));
afterEach(() => server.sql("update accounts set roles = '{user}'"));

test.each([
  ['sign_in.methods', { methods: ['passkey'] }],
  ['codes.flow', { flow: '1s' }],
  ['codes.email', { email: '1s' }],
  ['tokens.session_max', { session_max: '5s' }],
  ['tokens.refresh', { refresh: '5s' }],
  ['limits.messages_per_address', { messages_per_address: '1/365d' }],
  ['limits.lockout', { lockout: { attempts: 1, durations: ['365d'] } }],
])('%s: %j is refused once there is an admin', async (name, value) => {
  const [section] = name.split('.');
  await promote(ana);
  const before = await get(section);
  expect((await put(section, value)).fields).toEqual({ [name]: LOCKS_OUT });
  expect(await get(section)).toEqual(before);
  await server.sql("update accounts set roles = '{user}'");
  expect((await put(section, value)).source).toBe('stored');
});

test('passwords can be switched off for a method that an admin can use', async () => {
  await promote(await withPasskey(await registered(server)));
  expect((await put('sign_in', { methods: ['passkey'] })).source).toBe('stored');
});

test('the only identity provider that the admins have stays until one has another sign-in method', async () => {
  await store('upstreams', social.upstreams);
  await promote(await social.registered(server));
  const moved = [{ ...social.upstreams[0], issuer: receiver.url }];
  expect((await put('upstreams', moved)).fields).toEqual({ upstreams: LOCKS_OUT });
  expect((await api('DELETE settings/upstreams')).fields).toEqual({ upstreams: LOCKS_OUT });
  await promote(ana);
  expect((await api('DELETE settings/upstreams')).source).toBe('default');
});

test('the phone channel and the country that get the admins their codes stay', async () => {
  await store('phone', phones.settings());
  await promote(await phones.registered(server));
  expect((await put('phone', phones.settings({ countries: ['SG'] }))).fields).toEqual({ phone: LOCKS_OUT });
  expect((await api('DELETE settings/phone')).fields).toEqual({ phone: LOCKS_OUT });
  expect((await put('phone', phones.settings({ countries: ['ID'] }))).source).toBe('stored');
});

test.each([
  [{ body: { decision: 'deny' } }, 'allow', 'denied them all'],
  [{ status: 500 }, 'deny', 'it answered 500'],
  [{ status: 500 }, 'challenge', undefined],
  [{ body: { decision: 'allow' } }, 'deny', undefined],
])('a risk hook that answers %j, with on_error %s, is refused for: %s', async (reply, on_error, why) => {
  await promote(ana);
  receiver.answer = () => reply;
  const { fields } = await put('hooks', { risk: { url: receiver.url, secret: SECRET, on_error } });
  expect(fields).toEqual(why && { 'hooks.risk.url': expect.stringContaining(why) });
  expect(JSON.parse((await receiver.next()).body)).toMatchObject({ action: 'login', identifier: ana.email });
});
