import { adminApi } from '../../admin/support.js';
import { Authenticator, totpCode } from '../../support/factors.js';
import { jsonApi } from '../../support/json-api.js';
import { newPerson, typePassword } from '../../support/people.js';
import { at } from './parts.js';

/** Users who must set up a factor, or choose another password. */
export function policyCallers({ server, mobile, one, person, mobileUser }) {
  const [api, guarded] = [adminApi(server), jsonApi(server, 'guarded')];
  const signingIn = (page, more) => ({
    ...at(page),
    ids: () => [new URL(page.url).pathname.split('/')[2]],
    ...more,
  });
  async function marked(make) {
    const who = await make();
    await api(`PATCH users/${who.id}`, { passwordChangeRequired: true });
    return who;
  }

  const enrolling = async () => (await server.app('guarded')).open((await person()).browser);
  const withApp = async () => signingIn(await enrolling());
  async function withPasskey() {
    const page = await (await enrolling()).follow('Use a passkey instead');
    const credential = () => new Authenticator().create(page);
    return signingIn(page, { fields: { credential }, once: true });
  }
  async function enrolled() {
    const form = await enrolling();
    await form.submit({ code: await totpCode(form.dom.querySelector('#totp-key').text.replaceAll(' ', '')) });
    return signingIn(form);
  }
  async function choosing() {
    const who = await marked(person);
    return signingIn(await typePassword(server, who, { browser: who.browser }), { once: true });
  }
  async function enrollingInApp() {
    const who = newPerson();
    const { userId } = await guarded.post('register', who);
    const otp = (await server.mail.next(who.email, /verify/)).code;
    return guarded.post('verify', { userId, otp });
  }

  return [
    [/ \/sign-in\/:uid\/set-up-totp$/, withApp],
    [/ \/sign-in\/:uid\/set-up-passkey$/, withPasskey],
    [/ \/sign-in\/:uid\/set-up-done$/, enrolled],
    [/ \/sign-in\/:uid\/new-password$/, choosing],
    [
      / \/v1\/auth\/mfa\/totp\/start$/,
      async () => ({ headers: { 'x-client-id': 'guarded' }, values: await one(enrollingInApp) }),
    ],
    [
      / \/v1\/auth\/password\/replace$/,
      async () => ({ values: await mobile.loginAgain(await marked(mobileUser)), once: true }),
    ],
  ];
}
