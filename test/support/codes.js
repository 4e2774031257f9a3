import { Browser } from './browser.js';
import { newPerson } from './people.js';

export const EMAIL_ME = 'Email me a code';

/** Asks for a code on the sign-in page, in a browser that is new unless one is given. */
export async function askForCode(
  server,
  { email },
  { browser = new Browser(server), app = server.web, params, button = EMAIL_ME } = {},
) {
  return (await app.open(browser, { prompt: 'login', ...params })).submit({ email }, button);
}

/** The mail with a code that signs in by itself. Only that of a hosted sign-in has a link. */
export const codeMail = (server, { email }) => server.mail.next(email, /sign-in code/);

/** Gives the page that follows the code. */
export async function signInByCode(server, person, options) {
  const page = await askForCode(server, person, options);
  return page.submit({ code: (await codeMail(server, person)).code });
}

/** Someone with an account and no password, signed in in a browser that is trusted. */
export async function registeredByCode(server, options) {
  const { email, firstName } = newPerson();
  const form = await signInByCode(server, { email }, options);
  const tokens = await (await form.submit({ firstName })).tokens();
  return { email, firstName, id: tokens.claims().sub, browser: form.browser, tokens };
}

/** `identify`, `otp/send` and `otp/verify`. Gives the last answer, with the `flowToken`. */
export async function verifyByApi(server, api, { email }, more) {
  const { flowToken } = await api.post('identify', { email, ...more });
  await api.post('otp/send', { flowToken, channel: 'email' });
  const { code: otp } = await codeMail(server, { email });
  return { flowToken, ...(await api.post('otp/verify', { flowToken, otp })) };
}
