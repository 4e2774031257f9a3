import { credentials, newPerson } from '../../support/people.js';
import { bearer, queryOf } from './parts.js';

/** A mobile app, signed in or on its way there. */
export function jsonApiCallers({ server, mobile, one, person, mobileUser, equipped }) {
  const forgetful = () => mobileUser();
  async function mobileSession() {
    const who = await mobileUser();
    await mobile.as(who).post('address/send', { email: newPerson().email });
    const ids = async (pattern) => [(await mobile.as(who).get(pattern.split('/')[3])).items?.[0]?.id];
    const values = { oldPassword: who.password, newPassword: who.password, refreshToken: who.refreshToken };
    return { headers: bearer(who.accessToken), ids, values };
  }
  async function mobileSignIn() {
    const { flowToken } = await mobile.post('identify', { email: newPerson().email });
    await mobile.post('otp/send', { flowToken, channel: 'email' });
    const { userId } = await mobile.post('register', newPerson());
    const { mfaToken } = await mobile.login(await one(equipped));
    return { values: { flowToken, userId, mfaToken } };
  }

  return [
    [/ \/v1\/auth\/login$/, async () => ({ values: credentials(await one(person)) })],
    [
      / \/v1\/auth\/password-reset\/confirm$/,
      async () => {
        const { email } = await one(forgetful);
        await mobile.post('password-reset/request', { email });
        const { link } = await server.mail.next(email, /Reset your/);
        return { values: { otp: undefined, token: queryOf(link).token }, once: true };
      },
    ],
    [/ \/v1\/auth\/mfa\/resend$/, async () => ({ values: await mobile.login(await one(person)) })],
    [/ \/v1\/auth\/(mfa|otp|verify|resend)/, mobileSignIn],
    [/ \/v1\/auth\//, mobileSession, mobileSignIn],
  ];
}
