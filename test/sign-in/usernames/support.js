import { randomUUID } from 'node:crypto';
import { Browser } from '../../support/browser.js';
import { newPerson } from '../../support/people.js';

export const newUsername = () => `Ana.${randomUUID().slice(0, 8)}`;

/** A user whom an admin has made, with a username, a password and by default a verified email address. */
export async function withUsername(admin, more) {
  const person = newPerson({ username: newUsername(), emailVerified: true, ...more });
  const { id, refused } = await admin('POST users', person);
  expect(refused).toBeUndefined();
  return { ...person, id };
}

export const withOnlyUsername = (admin) =>
  withUsername(admin, { email: undefined, emailVerified: undefined });

/** The sign-in box has kept its name, `email`. */
export async function typeUsername(
  server,
  { username, password },
  { browser = new Browser(server), app = server.web } = {},
) {
  return (await app.open(browser, { prompt: 'login' })).submit({ email: username, password });
}
