import { post } from '../../support/app.js';
import { clock, DAY, HOUR, MINUTE } from '../../support/clock.js';
import { stores, useServer, withServer } from '../../support/gatehouse.js';
import { gatewaySays } from '../../support/gateway.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import { newPerson, otherCode, registered, typePassword } from '../../support/people.js';
import { useReceiver } from '../../support/receiver.js';
import { times } from '../../support/wait.js';

const clients = [
  apiClient('mobile', 'body'),
  apiClient('tablet', 'body'),
  apiClient('kiosk', 'body', { mfa: 'off' }),
];
const hook = await useReceiver(() => ({ body: { decision: 'allow' } }));
const hooks = { risk: { url: hook.url, secret: `whsec_${btoa('the secret of the risk hook')}` } };
const server = useServer({ settings: { clients, hooks } });
const [api, tablet] = [jsonApi(server), jsonApi(server, 'tablet')];

test('a client can tell "refresh and retry" from "sign in again"', async () => {
  const person = await api.registered();
  clock.advance(HOUR);
  expect(refusal(await api.as(person).get('me'))).toBe('401 TOKEN_EXPIRED');
  const next = await api.refresh(person);
  expect((await api.as(next).get('me')).status).toBe(200);
  expect(refusal(await api.as({ accessToken: 'nonsense' }).get('me'))).toBe('401 INVALID_TOKEN');
  expect(refusal(await api.refresh({ refreshToken: 'nonsense' }))).toBe('401 INVALID_TOKEN');
  clock.advance(31 * DAY);
  expect(refusal(await api.refresh(next))).toBe('401 REFRESH_TOKEN_EXPIRED');
});

test('an app whose access token has expired signs out by its refresh token', async () => {
  const person = await api.registered();
  clock.advance(HOUR);
  expect((await api.as(person).post('logout', { refreshToken: person.refreshToken })).status).toBe(200);
  expect(refusal(await api.refresh(person))).toBe('401 SESSION_REVOKED');
});

test.each(stores)('on %s, parallel refreshes all succeed, and a late reuse ends the session', (store) =>
  withServer({ store, settings: { clients } }, async (own) => {
    const mobile = jsonApi(own);
    const person = await mobile.registered();
    const answers = await times(8, () => mobile.refresh(person));
    expect(answers.map(({ status }) => status)).toEqual(Array(8).fill(200));
    const next = await mobile.refresh(answers[3]);
    clock.advance(2 * MINUTE);
    expect(await gatewaySays(own, next.accessToken)).toBe('ok');
    expect(refusal(await mobile.refresh(person))).toBe('401 SESSION_REVOKED');
    expect(await gatewaySays(own, next.accessToken)).toBe('SESSION_REVOKED');
    expect(refusal(await mobile.refresh(next))).toBe('401 SESSION_REVOKED');
  }),
);

test('wrong passwords by page and by JSON count towards one lock, and are audited', async () => {
  const person = await api.registered();
  const wrong = { ...person, password: 'a wrong guess' };
  expect(await api.login(wrong)).toMatchObject({
    status: 401,
    code: 'INVALID_CREDENTIALS',
    attemptsRemaining: 4,
  });
  await times(3, () => typePassword(server, wrong));
  const locked = await api.login(wrong);
  expect([refusal(locked), locked.retryAfter, locked.headers.get('retry-after')]).toEqual([
    '423 ACCOUNT_LOCKED',
    900,
    '900',
  ]);
  expect((await api.loginAgain(person)).status).toBe(200);
  expect(
    await server.sql(
      "select type from audit_log where account_id = $1 and client_id = 'mobile' and type like 'login.%' order by id",
      [person.id],
    ),
  ).toEqual(['succeeded', 'failed', 'failed', 'succeeded'].map((what) => ({ type: `login.${what}` })));
});

test('the last wrong code ends the flow, and an old code has expired', async () => {
  const person = await api.registered();
  const begin = async () => ({
    mfaToken: (await api.login(person)).mfaToken,
    code: (await server.mail.next(person.email, /sign-in code/)).code,
  });
  const { mfaToken, code } = await begin();
  for (const attemptsRemaining of [4, 3, 2, 1, 0])
    expect(await api.post('mfa/verify', { mfaToken, code: otherCode(code) })).toMatchObject({
      status: 400,
      code: 'INVALID_OTP',
      attemptsRemaining,
    });
  expect(refusal(await api.post('mfa/verify', { mfaToken, code }))).toBe('400 FLOW_EXPIRED');
  const late = await begin();
  clock.advance(10 * MINUTE);
  expect(refusal(await api.post('mfa/verify', late))).toBe('400 OTP_EXPIRED');
});

test('a disabled account is named only after the right password', async () => {
  const person = await api.registered();
  await server.sql("update accounts set status = 'disabled' where id = $1", [person.id]);
  expect(refusal(await api.login(person, { password: 'a wrong guess' }))).toBe('401 INVALID_CREDENTIALS');
  expect(refusal(await api.login(person))).toBe('403 ACCOUNT_DISABLED');
  expect(refusal(await api.refresh(person))).toBe('401 SESSION_REVOKED');
});

test("the risk hook's refusal stops each way in", async () => {
  const person = await api.registered();
  hook.answer = () => ({ body: { decision: 'deny' } });
  const { email } = person;
  const answers = [
    await api.loginAgain(person),
    await api.post('register', newPerson()),
    await api.post('identify', { email }),
    await api.post('password-reset/request', { email }),
  ];
  expect(answers.map(refusal)).toEqual(Array(4).fill('403 RISK_DENIED'));
});

test('a taken address is answered like a new one, and its userId signs nobody in', async () => {
  const person = await api.registered();
  const again = newPerson({ email: person.email });
  const [taken, fresh] = [await api.post('register', again), await api.post('register', newPerson())];
  expect(taken).toEqual({
    ...fresh,
    userId: expect.not.stringMatching(person.id),
    headers: expect.anything(),
  });
  expect(refusal(await api.post('verify', { userId: taken.userId, otp: '123456' }))).toBe('400 INVALID_OTP');
  expect(refusal(await api.post('verify', { userId: person.id, otp: '123456' }))).toBe('400 FLOW_EXPIRED');
  expect(await api.post('identify', { email: person.email })).not.toHaveProperty('isRegistered');
});

test('with reveal_accounts it is named', () =>
  withServer({ settings: { clients, registration: { reveal_accounts: true } } }, async (own) => {
    const mobile = jsonApi(own);
    const { email } = await mobile.registered();
    expect(refusal(await mobile.post('register', newPerson({ email })))).toBe('409 EMAIL_ALREADY_EXISTS');
    expect((await mobile.post('identify', { email })).isRegistered).toBe(true);
  }));

test('a store that is away gives UNAVAILABLE, and a fault INTERNAL_ERROR without its details', () =>
  withServer({ store: 'Redis', settings: { clients } }, async (own) => {
    const mobile = jsonApi(own);
    const person = await mobile.registered();
    await own.sql('alter table devices rename to mislaid');
    const fault = await mobile.loginAgain(person);
    expect([refusal(fault), fault.requestId]).toEqual(['500 INTERNAL_ERROR', expect.any(String)]);
    expect(fault.message).not.toContain('devices');
    await own.redis.stop();
    const away = await mobile.refresh(person);
    await own.redis.start();
    expect([refusal(away), away.retryAfter, away.headers.get('retry-after')]).toEqual([
      '503 UNAVAILABLE',
      2,
      '2',
    ]);
  }));

describe('a token is no good', () => {
  test('for a client without auth_api', async () => {
    for (const id of ['web', 'nobody'])
      expect(refusal(await jsonApi(server, id).login(newPerson()))).toBe('401 INVALID_CLIENT');
  });

  test('for another client', async () => {
    const person = await api.registered();
    expect(refusal(await tablet.refresh(person))).toBe('401 INVALID_TOKEN');
    expect(refusal(await tablet.as(person).get('me'))).toBe('403 FORBIDDEN');
    const atEndpoint = {
      grant_type: 'refresh_token',
      client_id: 'tablet',
      refresh_token: person.refreshToken,
    };
    expect((await post(server, '/oauth/token', atEndpoint)).body.error).toBe('invalid_grant');

    const { mfaToken } = await api.login(person);
    const { code } = await server.mail.next(person.email, /sign-in code/);
    expect(refusal(await tablet.post('mfa/verify', { mfaToken, code }))).toBe('400 FLOW_EXPIRED');
    expect((await api.post('mfa/verify', { mfaToken, code })).status).toBe(200);
    expect((await api.refresh(person)).status).toBe(200);

    const newcomer = newPerson();
    const { userId } = await api.post('register', newcomer);
    const { code: otp } = await server.mail.next(newcomer.email, /verify/);
    expect(refusal(await tablet.post('verify', { userId, otp }))).toBe('400 FLOW_EXPIRED');
  });

  test('once its app has revoked it at the revocation endpoint', async () => {
    const person = await api.registered();
    await post(server, '/oauth/revoke', { client_id: 'mobile', token: person.accessToken });
    expect(refusal(await api.as(person).get('me'))).toBe('401 TOKEN_REVOKED');
  });

  test('for another step', async () => {
    const person = await api.registered();
    const { mfaToken } = await api.login(person);
    const { flowToken } = await api.post('identify', { email: newPerson().email });
    const answers = [
      await api.post('register', { ...newPerson(), email: undefined, registerToken: flowToken }),
      await api.post('mfa/verify', { mfaToken: flowToken, code: '123456' }),
      await api.post('otp/verify', { flowToken: mfaToken, otp: '123456' }),
      await api.post('password-reset/confirm', {
        flowToken,
        otp: '123456',
        newPassword: 'a quite different one',
      }),
    ];
    expect(answers.map(refusal)).toEqual(Array(4).fill('400 FLOW_EXPIRED'));
  });

  test("for managing the account, if it is another app's or a machine's", async () => {
    const { tokens, browser } = await registered(server);
    const partner = await (
      await (await (await server.app('partner')).open(browser)).submit({}, 'Allow')
    ).tokens();
    const machine = await (await server.app('machine')).machineToken();
    for (const { access_token: accessToken } of [tokens, partner, machine]) {
      const as = api.as({ accessToken });
      expect(
        [await as.get('me'), await as.get('sessions'), await as.post('logout-all')].map(refusal),
      ).toEqual(Array(3).fill('403 FORBIDDEN'));
    }
    expect(refusal(await api.refresh({ refreshToken: tokens.refresh_token }))).toBe('401 INVALID_TOKEN');
  });

  test('for managing the account, if a password alone earned it on a new device', async () => {
    const kiosk = jsonApi(server, 'kiosk');
    const as = kiosk.as(await kiosk.login(await api.registered()));
    expect([(await as.get('me')).status, refusal(await as.get('sessions'))]).toEqual([200, '403 FORBIDDEN']);
  });
});
