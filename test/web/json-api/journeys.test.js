import { decodeJwt } from 'jose';
import { post } from '../../support/app.js';
import { clock, MINUTE } from '../../support/clock.js';
import { nextTotp, withPasskey, withTotp } from '../../support/factors.js';
import { useServer, withServer } from '../../support/gatehouse.js';
import { API_CLIENT, gatewaySays, newVerifier } from '../../support/gateway.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import { newPerson, newPhone, otherCode, registered, signInElsewhere } from '../../support/people.js';
import { usePhones } from '../../support/phones.js';
import { times } from '../../support/wait.js';

const phones = await usePhones();
const links = {
  verify_email_uri: 'https://mobile.example/verify',
  reset_password_uri: 'https://mobile.example/reset',
};
const server = useServer({
  store: 'Redis',
  settings: {
    clients: [apiClient('mobile', 'body', links)],
    phone: phones.settings({ whatsapp: phones.provider }),
  },
});
const api = jsonApi(server);
const tokenIn = (link) => new URL(link).searchParams.get('token');

describe('a mobile app', () => {
  test('registers, and gets tokens that pass every check until it signs out', async () => {
    const person = await api.registered();
    const user = {
      id: person.id,
      email: person.email,
      phone: null,
      role: 'user',
      roles: ['user'],
      firstName: 'Ana',
      lastName: 'Silva',
    };
    expect(person).toMatchObject({ status: 200, user, expiresIn: expect.any(Number) });
    expect(decodeJwt(person.accessToken).scope).toBe('openid profile email phone orders:read orders:write');

    const verifier = newVerifier(server);
    const checks = async ({ accessToken: token }) => [
      await verifier.says(token),
      await gatewaySays(server, token),
      (await post(server, '/oauth/introspect', { token }, API_CLIENT)).body.active,
      (await post(server, '/oauth/userinfo', {}, { authorization: `Bearer ${token}` })).body.email,
    ];
    const next = await api.refresh(person);
    expect(next.refreshToken).not.toBe(person.refreshToken);
    expect(await checks(next)).toEqual(['ok', 'ok', true, person.email]);
    expect(await api.as(next).get('me')).toMatchObject(user);

    expect((await api.as(next).post('logout')).status).toBe(200);
    await verifier.comesToSay(next.accessToken, 'SESSION_REVOKED');
    expect(await checks(next)).toEqual(['SESSION_REVOKED', 'SESSION_REVOKED', false, undefined]);
    expect(refusal(await api.refresh(next))).toBe('401 SESSION_REVOKED');
  });

  test('has the link sent again, and verifies by it with the password', async () => {
    const person = newPerson();
    const { userId } = await api.post('register', person);
    await server.mail.next(person.email, /verify/);
    expect(await api.login(person)).toMatchObject({ status: 403, code: 'EMAIL_NOT_VERIFIED', userId });

    clock.advance(MINUTE);
    const resent = await api.post('resend-verification', { email: person.email });
    expect((await api.post('resend-verification', { email: newPerson().email })).message).toBe(
      resent.message,
    );
    const { link } = await server.mail.next(person.email, /erify/);
    expect(link).toContain(`${links.verify_email_uri}?token=`);
    const verify = (password) => api.post('verify', { token: tokenIn(link), password });
    expect(refusal(await verify('not the one chosen'))).toBe('401 INVALID_CREDENTIALS');
    expect((await verify(person.password)).user.id).toBe(userId);
    expect(refusal(await verify(person.password))).toBe('400 FLOW_EXPIRED');
  });

  test('has the code sent again by userId, which signs in only once', async () => {
    const person = newPerson();
    const { userId } = await api.post('register', person);
    await server.mail.next(person.email, /verify/);
    clock.advance(MINUTE);
    await api.post('resend-verification', { userId });
    const { code: otp } = await server.mail.next(person.email, /verify/);
    expect((await api.post('verify', { userId, otp })).status).toBe(200);
    expect(refusal(await api.post('verify', { userId, otp }))).toBe('400 FLOW_EXPIRED');
  });

  test('after the last wrong code, its userId gets a link to its own attempt', async () => {
    const person = newPerson();
    const { userId } = await api.post('register', person);
    const { code } = await server.mail.next(person.email, /verify/);
    await times(5, () => api.post('verify', { userId, otp: otherCode(code) }));
    await api.post('register', newPerson({ email: person.email }));
    await server.mail.next(person.email, /verify/);
    await api.post('resend-verification', { userId });
    const token = tokenIn((await server.mail.next(person.email, /./)).link);
    expect((await api.post('verify', { token, password: person.password })).user.id).toBe(userId);
  });

  test('resets a forgotten password, which ends every session', async () => {
    const person = await api.registered();
    await api.post('password-reset/request', { email: person.email });
    const { link } = await server.mail.next(person.email, /eset/);
    expect(link).toContain(links.reset_password_uri);
    const confirm = (newPassword) =>
      api.post('password-reset/confirm', { token: tokenIn(link), newPassword });
    expect(refusal(await confirm('short'))).toBe('400 WEAK_PASSWORD');
    const { deviceToken } = await confirm('a quite different one');
    expect(refusal(await confirm('and yet another one'))).toBe('400 INVALID_RESET_TOKEN');
    expect(refusal(await api.as(person).get('me'))).toBe('401 SESSION_REVOKED');
    expect((await api.login(person, { password: 'a quite different one', deviceToken })).status).toBe(200);
  });

  test('changes the password, which ends the other sessions, and signs out everywhere', async () => {
    const person = await api.registered();
    const other = await api.loginElsewhere(person);
    const change = (oldPassword) =>
      api.as(person).post('password/change', { oldPassword, newPassword: 'a quite different one' });
    expect(refusal(await change('a wrong guess'))).toBe('401 INVALID_CREDENTIALS');
    expect((await change(person.password)).status).toBe(200);
    expect(refusal(await api.refresh(other))).toBe('401 SESSION_REVOKED');

    const third = await api.loginAgain(person, { password: 'a quite different one' });
    expect((await api.as(person).post('logout-all')).status).toBe(200);
    for (const tokens of [person, third])
      expect(await gatewaySays(server, tokens.accessToken)).toBe('SESSION_REVOKED');
  });

  test('has a session that shows in /account and is ended there', async () => {
    const person = await api.registered();
    const { browser } = await signInElsewhere(server, person);
    const overview = await browser.open('/account');
    const path = `/account/sessions/${decodeJwt(person.accessToken).sid}/end`;
    expect(overview.dom.querySelector(`form[action$="${path}"]`)).not.toBeNull();
    await browser.send(server.issuer + path, {
      method: 'POST',
      body: new URLSearchParams({ csrf: overview.input('csrf').getAttribute('value') }),
    });
    expect(refusal(await api.refresh(person))).toBe('401 SESSION_REVOKED');
  });
});

describe('a new device', () => {
  test('owes a mailed code, which can be sent again, and is remembered only if asked', async () => {
    const person = await api.registered();
    const owed = await api.login(person);
    expect(owed).toMatchObject({ status: 403, code: 'MFA_REQUIRED', methods: ['email'], resendAfter: 60 });
    const { mfaToken } = owed;
    await server.mail.next(person.email, /sign-in code/);
    expect(refusal(await api.post('mfa/resend', { mfaToken }))).toBe('429 RATE_LIMIT_EXCEEDED');
    clock.advance(MINUTE);
    expect(await api.post('mfa/resend', { mfaToken })).toMatchObject({
      resendAfter: 60,
      resendsRemaining: 2,
    });
    const { code } = await server.mail.next(person.email, /sign-in code/);
    const once = await api.post('mfa/verify', { mfaToken, code });
    expect([once.status, once.deviceToken]).toEqual([200, undefined]);

    const { deviceToken } = await api.loginElsewhere(person, { rememberDevice: true });
    expect((await api.login(person, { deviceToken })).status).toBe(200);
    expect((await api.login(person, { deviceToken, mfa: true })).code).toBe('MFA_REQUIRED');
  });

  test('passes by TOTP, recovery code or passkey, and then by no mailed code', async () => {
    const person = await withPasskey(await withTotp(await registered(server)));
    const pass = async (answer) => {
      const { mfaToken } = await api.login(person);
      const passed = await api.post('mfa/verify', { mfaToken, ...(await answer(mfaToken)) });
      return passed.accessToken ? decodeJwt(passed.accessToken).amr : refusal(passed);
    };
    expect((await api.login(person)).methods.sort()).toEqual(['passkey', 'recovery_code', 'totp']);
    expect(await pass(async () => ({ code: await nextTotp(person) }))).toEqual(['pwd', 'otp', 'mfa']);
    expect(await pass(() => ({ method: 'recovery_code', code: person.recoveryCodes[0] }))).toEqual([
      'pwd',
      'otp',
      'mfa',
    ]);
    expect(await pass(() => ({ method: 'email', code: '123456' }))).toBe('400 VALIDATION_FAILED');
    const byPasskey = (origin) => async (mfaToken) => {
      const options = JSON.stringify(await api.post('mfa/passkey-options', { mfaToken }));
      const page = { url: origin, input: () => ({ getAttribute: () => options }) };
      return { credential: JSON.parse(person.passkey.get(page)) };
    };
    expect(await pass(byPasskey('https://elsewhere.example'))).toBe('401 INVALID_CREDENTIALS');
    expect(await pass(byPasskey(server.issuer))).toEqual(['pwd', 'hwk', 'mfa']);
  });

  test.each([
    ['sms', 'sms'],
    ['whatsapp', 'otp'],
  ])('passes by %s', async (method, amr) => {
    const { email: phone, password } = await phones.registered(server);
    const { mfaToken } = await api.post('login', { phone, password });
    await phones.next(phone);
    clock.advance(MINUTE);
    await api.post('mfa/resend', { mfaToken, method });
    const { code, channel } = await phones.next(phone);
    const { accessToken } = await api.post('mfa/verify', { mfaToken, method, code });
    expect([channel, decodeJwt(accessToken).amr]).toEqual([method, ['pwd', amr, 'mfa']]);
  });

  test('is listed and removed, as is its session, by its own account alone', async () => {
    const [person, stranger] = [await api.registered(), await api.registered()];
    const other = await api.loginElsewhere(person, { rememberDevice: true });
    for (const kind of ['devices', 'sessions']) {
      const { items } = await api.as(person).get(kind);
      expect(items.map(({ current }) => current).sort()).toEqual([false, true]);
      const path = `${kind}/${items.find(({ current }) => !current).id}`;
      expect(refusal(await api.as(stranger).delete(path))).toBe('404 NOT_FOUND');
      expect((await api.as(person).delete(path)).status).toBe(200);
      expect((await api.as(person).get(kind)).items).toHaveLength(1);
    }
    expect(refusal(await api.refresh(other))).toBe('401 SESSION_REVOKED');
    expect((await api.login(person, { deviceToken: other.deviceToken })).code).toBe('MFA_REQUIRED');
  });
});

describe('phone first', () => {
  async function prove(phone) {
    const { flowToken, channels } = await api.post('identify', { phone });
    expect(channels.sort()).toEqual(['sms', 'whatsapp']);
    expect(await api.post('otp/send', { flowToken, channel: 'whatsapp' })).toMatchObject({
      resendAfter: 60,
      expiresIn: 300,
    });
    const { code: otp } = await phones.next(phone);
    expect(refusal(await api.post('otp/verify', { flowToken, otp: otherCode(otp) }))).toBe('400 INVALID_OTP');
    return { flowToken, ...(await api.post('otp/verify', { flowToken, otp })) };
  }

  test('registers and is signed in at once; later the proved phone owes no second code', async () => {
    const [phone, { email, ...form }] = [newPhone(), newPerson()];
    const { isRegistered, registerToken } = await prove(phone);
    const made = await api.post('register', { registerToken, email, ...form });
    expect([isRegistered, made]).toMatchObject([
      false,
      { status: 201, user: { phone, email: null, unprovedAddress: email } },
    ]);
    expect(refusal(await api.post('register', { registerToken, ...form }))).toBe('400 FLOW_EXPIRED');
    const { password } = form;
    expect((await api.post('login', { phone, password, deviceToken: made.deviceToken })).status).toBe(200);

    const again = await prove(phone);
    expect([again.isRegistered, again.registerToken]).toEqual([true, undefined]);
    expect((await api.post('login', { flowToken: again.flowToken, password })).user.id).toBe(made.user.id);

    expect(refusal(await api.login({ email, password }))).toBe('401 INVALID_CREDENTIALS');
    await api.as(made).post('address/send', { email });
    await api.as(made).post('address/confirm', { otp: (await server.mail.next(email, /./)).code });
    expect(await api.as(made).get('me')).toMatchObject({ phone, email });
  });

  test('of several taps on "register", one signs in', async () => {
    const { registerToken } = await prove(newPhone());
    const answers = await times(4, () =>
      api.post('register', { ...newPerson({ email: undefined }), registerToken }),
    );
    expect(answers.map(({ status }) => status).sort()).toEqual([201, 400, 400, 400]);
  });

  test('one IP address can have only a few codes sent that nobody answers', () =>
    withServer(
      {
        settings: {
          clients: [apiClient('mobile', 'body')],
          phone: phones.settings(),
          limits: { register_per_ip: '2/1h' },
        },
      },
      async (own) => {
        const mobile = jsonApi(own);
        async function send(answer) {
          const phone = newPhone();
          const { flowToken } = await mobile.post('identify', { phone });
          const { status } = await mobile.post('otp/send', { flowToken, channel: 'sms' });
          if (answer) await mobile.post('otp/verify', { flowToken, otp: (await phones.next(phone)).code });
          return status;
        }
        const statuses = [];
        for (const answer of [true, true, true, false, false, false]) statuses.push(await send(answer));
        expect(statuses).toEqual([200, 200, 200, 200, 200, 429]);
      },
    ));

  test('a phone that is only named, or an account with a factor, still owes the second step', async () => {
    const person = await phones.registered(server);
    const { email: phone, password } = person;
    const { flowToken } = await api.post('identify', { phone });
    expect((await api.post('login', { flowToken, password })).code).toBe('MFA_REQUIRED');
    await phones.next(phone);
    await withTotp(person);
    expect(
      (await api.post('login', { flowToken: (await prove(phone)).flowToken, password })).methods,
    ).toContain('totp');
  });

  test('resets a password by a texted code, which a weak password does not use up', async () => {
    const { email: phone } = await phones.registered(server);
    const { flowToken } = await api.post('password-reset/request', { phone });
    const { code: otp } = await phones.next(phone);
    const confirm = (newPassword) => api.post('password-reset/confirm', { flowToken, otp, newPassword });
    expect(refusal(await confirm('short'))).toBe('400 WEAK_PASSWORD');
    const { deviceToken } = await confirm('a quite different one');
    expect((await api.post('login', { phone, password: 'a quite different one', deviceToken })).status).toBe(
      200,
    );
  });
});

test('a field that a form left empty counts as not given', async () => {
  const person = await api.registered({ phone: '' });
  expect((await api.loginAgain(person, { phone: '' })).status).toBe(200);
  expect(
    Object.keys((await api.post('identify', { email: person.email, phone: newPhone() })).fields),
  ).toEqual(['phone']);
});

const types = { buyer: {}, seller: { role: 'seller', fields: { shop: { required: true } } } };

test('a registration type brings its own fields and role', () =>
  withServer(
    { settings: { clients: [apiClient('mobile', 'body')], registration: { types } } },
    async (server) => {
      const api = jsonApi(server);
      const refused = await api.post('register', newPerson({ type: 'seller' }));
      expect([refused.code, Object.keys(refused.fields)]).toEqual([
        'VALIDATION_FAILED',
        [expect.stringContaining('shop')],
      ]);
      expect(Object.keys((await api.post('register', newPerson({ type: 'admin' }))).fields)).toEqual([
        'type',
      ]);
      const { user } = await api.registered({ type: 'seller', fields: { shop: 'Plums' } });
      expect(user).toMatchObject({ role: 'seller', roles: ['seller'] });
      expect(JSON.stringify(await server.sql('select * from accounts where id = $1', [user.id]))).toContain(
        'Plums',
      );
    },
  ));
