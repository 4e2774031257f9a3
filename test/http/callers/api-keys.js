import { ADMIN, adminApi, inConsole, machineToken } from '../../admin/support.js';
import { newKeyFor } from '../../support/api-keys.js';
import { newPerson } from '../../support/people.js';
import { ORDERS } from '../../support/settings.js';
import { at, bearer } from './parts.js';

/** Owners of API keys, and admins. Each request gets a key of its own to act on. */
export function apiKeyCallers({ server, person, mobileUser }) {
  const api = adminApi(server);
  const newUser = () => api('POST users', { email: newPerson().email, firstName: 'Ana' });
  const values = {
    name: 'Script',
    audience: ORDERS,
    scopes: ['orders:read'],
    expiresAt: '2999-01-01T00:00:00Z',
  };
  const form = { name: 'Script', audience: ORDERS, expiresAt: '90' };
  const keyOf = (user) => async () => [(await newKeyFor(api, user)).id];
  async function userAndKey() {
    const user = await newUser();
    return [user.id, ...(await keyOf(user)())];
  }

  async function making() {
    const page = await (await person()).browser.open('/account/api-keys/new');
    return { ...at(page), fields: form, once: true };
  }
  async function owner() {
    const who = await person();
    return { ...at(await who.browser.open('/account')), ids: keyOf(who), once: true };
  }
  async function ownerInApp() {
    const who = await mobileUser();
    return { headers: bearer(who.accessToken), ids: keyOf(who) };
  }
  const consoleAdmin = (more) => async () => {
    const page = await (await inConsole(server, api)).browser.open('/admin/new/user');
    return { ...at(page), ids: userAndKey, ...more };
  };
  const adminClient = async () => ({
    headers: bearer(await machineToken(server, 'ops', 'ops-secret', { scope: ADMIN })),
    ids: userAndKey,
    values,
  });

  return [
    [/ \/account\/api-keys\/new$/, making],
    [/ \/account\/api-keys\//, owner],
    [/ \/v1\/auth\/api-keys/, ownerInApp],
    [/ \/admin\/users\/:id\/new-api-key$/, consoleAdmin({ fields: form })],
    [/ \/admin\/users\/:id\/api-keys\//, consoleAdmin()],
    [/ \/v1\/admin\/users\/:id\/api-keys/, adminClient],
  ];
}
