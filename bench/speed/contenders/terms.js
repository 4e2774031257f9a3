// What is the same for every contender. No host that is named here is ever contacted.
export const KEY_BITS = 2048;
export const API = 'https://api.test';
export const API_SCOPE = 'read';
export const SCOPE = `openid offline_access ${API_SCOPE}`;
export const APP_ORIGIN = 'https://app.test';
export const REDIRECT_URI = `${APP_ORIGIN}/callback`;
export const ACCESS_SECONDS = 15 * 60;
export const REFRESH_SECONDS = 7 * 24 * 60 * 60;
export const PASSWORD = 'a password that is only for measuring';

export function basicHeader(id, secret) {
  return `authorization: Basic ${btoa(`${id}:${secret}`)}\r\n`;
}

/** Made by Gatehouse's own code, and so at its cost. */
export async function passwordHash() {
  const { Passwords } = await import('../../../dist/server/sign-in/methods/password/passwords.js');
  const { Keyring } = await import('../../../dist/server/kernel/keyring.js');
  const settings = { passwords: { exact: false } };
  return new Passwords({ keyring: new Keyring(crypto.randomUUID()), settings }).hash(PASSWORD);
}
