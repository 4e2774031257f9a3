import { randomUUID } from 'node:crypto';
import { Browser } from './browser.js';

export function newPerson(more) {
  const tag = randomUUID().slice(0, 8);
  return {
    email: `ana-${tag}@example.com`,
    password: `plum tree ${tag} river`,
    firstName: 'Ana',
    lastName: 'Silva',
    ...more,
  };
}

export const credentials = ({ email, password }) => ({ email, password });

let phones = 0;
export function newPhone() {
  return `+62812${String(34_000_000 + ++phones)}`;
}

export function otherCode(code) {
  return String((Number(code) + 1) % 1_000_000).padStart(6, '0');
}

/** Fills in the registration form, and stops at the code page. */
export async function beginRegistration(server, person = newPerson(), browser = new Browser(server)) {
  const page = await (await server.web.open(browser, { prompt: 'create' })).submit(person);
  return { person, browser, page };
}

/** Someone with an account, signed in to `web` in a browser that is trusted. */
export async function registered(server, details) {
  const { person, browser, page } = await beginRegistration(server, newPerson(details));
  const { code } = await server.mail.next(person.email, /verify/);
  const tokens = await (await page.submit({ code })).tokens();
  return { ...person, id: tokens.claims().sub, browser, tokens };
}

/** Types the password in a browser that is new unless one is given. */
export async function typePassword(
  server,
  person,
  { browser = new Browser(server), app = server.web, params } = {},
) {
  return (await app.open(browser, { prompt: 'login', ...params })).submit(credentials(person));
}

export async function typeCode(server, person, page, more) {
  return page.submit({ code: (await server.mail.next(person.email, /sign-in code/)).code, ...more });
}

/** A second session, in a new browser that passes the code. */
export async function signInElsewhere(server, person, options) {
  const page = await typeCode(server, person, await typePassword(server, person, options));
  return { browser: page.browser, tokens: await page.tokens() };
}

export async function askForReset(server, { email }, browser = new Browser(server)) {
  const form = await (await server.web.open(browser, { prompt: 'login' })).follow('Forgot password?');
  const page = await form.submit({ email });
  return { browser, page, link: (await server.mail.next(email, /Reset your/)).link };
}

export async function resetPassword(server, person, newPassword = `${person.password} anew`) {
  const { browser, link, page: asked } = await askForReset(server, person);
  const page = await (await browser.open(link, asked.request)).submit({ newPassword });
  return { browser, page, person: { ...person, password: newPassword } };
}
