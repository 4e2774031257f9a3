import { adminApi } from '../../admin/support.js';
import { newUsername, typeUsername, withOnlyUsername } from '../../sign-in/usernames/support.js';
import { beginRegistration, newPerson, newPhone } from '../../support/people.js';
import { at, bearer } from './parts.js';

/** Users who have only a username, or must choose one, or have a phone to remove. */
export function usernameCallers({ server, mobile, person, mobileUser }) {
  const api = adminApi(server);
  const values = { username: newUsername };
  const signingIn = (page, once = false) => ({
    ...at(page),
    ids: () => [new URL(page.url).pathname.split('/')[2]],
    values,
    once,
  });
  const asked = async () => typeUsername(server, await withOnlyUsername(api));

  /** Someone else is given the username while the sign-up waits for its code. */
  async function beaten(begin) {
    const who = newPerson({ username: newUsername() });
    const begun = await begin(who);
    await api('POST users', { username: who.username, invite: false });
    return { ...begun, code: (await server.mail.next(who.email, /verify/)).code };
  }
  async function choosing() {
    const { page, code } = await beaten((who) => beginRegistration(server, who));
    return signingIn(await page.submit({ code }), true);
  }
  async function choosingInApp() {
    const { userId, code } = await beaten((who) => mobile.post('register', who));
    const { flowToken } = await mobile.post('verify', { userId, otp: code });
    return { values: { ...values, flowToken }, once: true };
  }

  async function withPhone(make) {
    const who = await make();
    await server.sql('update accounts set phone = $1 where id = $2', [newPhone(), who.id]);
    return who;
  }
  const atAccount = async () => ({
    ...at(await (await withPhone(person)).browser.open('/account')),
    values,
    once: true,
  });
  async function inApp() {
    const { accessToken, password } = await withPhone(mobileUser);
    return { headers: bearer(accessToken), values: { ...values, password }, once: true };
  }

  return [
    [/ \/sign-in\/:uid\/username$/, choosing],
    [/ \/sign-in\/:uid\/add-email$/, async () => signingIn(await asked())],
    [/ \/sign-in\/:uid\/add-email-skip$/, async () => signingIn(await asked(), true)],
    [
      / \/sign-in\/:uid\/add-email-/,
      async () => signingIn(await (await asked()).submit({ email: newPerson().email })),
    ],
    [/ \/account\/(username|(email|phone)\/remove)$/, atAccount],
    [/ \/v1\/auth\/username\/choose$/, choosingInApp],
    [/ \/v1\/auth\/(username|address\/remove)$/, inApp],
  ];
}
