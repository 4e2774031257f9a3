import { useChromium } from '../../support/chromium.js';
import { useServer } from '../../support/gatehouse.js';
import { gatewaySays } from '../../support/gateway.js';
import { apiClient, jsonApi, refusal } from '../../support/json-api.js';
import { credentials, newPerson } from '../../support/people.js';
import { useReceiver } from '../../support/receiver.js';

const blank = () => ({ body: '<!doctype html><title>App</title>', headers: { 'content-type': 'text/html' } });
const [own, other] = [await useReceiver(blank), await useReceiver(blank)];
const app = `http://localhost:${own.port}`;
const server = useServer({
  settings: {
    clients: [apiClient('shop', 'cookie', { allowed_origins: [app] }), apiClient('blog', 'cookie')],
  },
});
const chromium = useChromium();

/** What the page's own script gets from a call. */
function call(page, path, body, { accessToken, ...options } = {}) {
  const headers = {
    ...(body && { 'content-type': 'application/json' }),
    ...(accessToken && { authorization: `Bearer ${accessToken}` }),
  };
  return page.evaluate(
    ([url, init]) =>
      fetch(url, init)
        .then((answer) => answer.json())
        .catch(() => 'unreadable'),
    [
      `${server.issuer}/v1/auth/${path}`,
      { method: 'POST', credentials: 'include', headers, body: JSON.stringify(body), ...options },
    ],
  );
}

const refreshCookie = async (page) =>
  (await page.context().cookies()).find(({ name }) => name === '__Host-refresh');

async function signedInPage() {
  const [page, person] = [await chromium.open(), newPerson()];
  await page.goto(app);
  const { userId } = await call(page, 'register', person);
  const signedIn = await call(page, 'verify', {
    userId,
    otp: (await server.mail.next(person.email, /verify/)).code,
  });
  return { page, person, signedIn };
}

test('a web app registers, signs in, refreshes by a cookie that no script sees, and signs out', async () => {
  const { page, person, signedIn } = await signedInPage();
  expect(Object.keys(signedIn).sort()).toEqual(['accessToken', 'expiresIn', 'message', 'user']);
  expect((await call(page, 'login', credentials(person))).user.email).toBe(person.email);
  const first = await refreshCookie(page);
  expect(first).toMatchObject({ httpOnly: true, secure: true, sameSite: 'Strict', path: '/' });
  expect(await page.evaluate('document.cookie')).toBe('');

  const { accessToken } = await call(page, 'refresh');
  expect((await refreshCookie(page)).value).not.toBe(first.value);
  for (const token of [accessToken, signedIn.accessToken])
    expect(await gatewaySays(server, token)).toBe('ok');

  await call(page, 'logout', undefined, { accessToken });
  expect(await refreshCookie(page)).toBeUndefined();
  for (const token of [accessToken, signedIn.accessToken])
    expect(await gatewaySays(server, token)).toBe('SESSION_REVOKED');
  expect((await call(page, 'refresh')).code).toBe('INVALID_TOKEN');
});

test.each(['127.0.0.1', 'localhost'])(
  'another page, on %s, can neither use the cookie nor read an answer',
  async (host) => {
    const { page, signedIn } = await signedInPage();
    const { value } = await refreshCookie(page);
    await page.goto(`http://${host}:${other.port}`);
    expect(await call(page, 'refresh')).toBe('unreadable');
    await call(page, 'logout', undefined, { mode: 'no-cors' });
    expect((await refreshCookie(page)).value).toBe(value);
    expect(await gatewaySays(server, signedIn.accessToken)).toBe('ok');
  },
);

test("a second cookie client has a cookie of its own, and refuses the first one's origin", async () => {
  const blog = jsonApi(server, 'blog');
  const { headers } = await blog.registered();
  const cookie = headers
    .getSetCookie()
    .find((line) => line.startsWith('__Host-refresh-blog='))
    .split(';')[0];
  expect(refusal(await blog.post('refresh', undefined, { cookie, origin: app }))).toBe('403 FORBIDDEN');
  expect((await blog.post('refresh', undefined, { cookie })).status).toBe(200);
});
