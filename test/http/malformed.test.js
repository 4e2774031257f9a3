import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { Browser } from '../support/browser.js';
import { useServer } from '../support/gatehouse.js';

const server = useServer();
const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
const posts = [
  '/oauth/token',
  '/oauth/introspect',
  '/oauth/revoke',
  '/oauth/userinfo',
  '/oauth/authorize',
  '/oauth/logout',
  '/oauth/logout/confirm',
  '/verify-email',
  '/reset-password',
  '/sign-in/x/password',
];

async function raw(request) {
  const socket = connect(server.variables.PORT, '127.0.0.1');
  await once(socket, 'connect');
  socket.write(request);
  return Number((await text(socket)).split(' ')[1]);
}

test.each(posts)('%s refuses a body past 64 KiB by name, and one with a NUL', async (path) => {
  const send = (body) =>
    fetch(server.issuer + path, { method: 'POST', headers: FORM, body, redirect: 'manual' });
  const large = await send(`a=${'x'.repeat(65_535)}`);
  expect([large.status, await large.text()]).toEqual([413, expect.stringContaining('64 KiB')]);
  for (const body of ['client_id=a%00b', 'client_id=a\0b']) {
    const answer = await send(body);
    expect([answer.status, await answer.text()]).toEqual([400, expect.stringContaining('NUL')]);
  }
});

test.each([
  ['a NUL in the query', 'GET /oauth/authorize?client_id=web&state=%00', '', 400],
  ['a NUL in the path', 'GET /sign-in/%00', '', 400],
  ['broken percent-encoding', 'GET /sign-in/%e0%a4%a', '', 400],
  ['a path that is not one', 'GET http://[/', '', 400],
  ['an unknown path', 'GET /nothing', '', 404],
  ["oidc-provider's development pages", 'GET /interaction/x', '', 404],
  ['an endpoint in other case', 'GET /OAuth/Authorize', '', 404],
  ['a path out of the assets', 'GET /assets/..%2f..%2fpackage.json', '', 404],
  ['the wrong method', 'GET /oauth/token', '', 405],
  ['an unknown method', 'PROPFIND /oauth/token', '', 405],
  ['an oversized header', 'GET /', `X-Padding: ${'x'.repeat(66_000)}\r\n`, 431],
  ['a body said to be huge', 'POST /oauth/token', 'Content-Length: 999999999\r\n', 413],
  ['a broken cookie', 'GET /sign-in/x', 'Cookie: gatehouse_sign_in="; gatehouse_sign_in.sig=%\r\n', 410],
])('%s gets a 4xx', async (_, line, headers, status) => {
  expect(await raw(`${line} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n${headers}\r\n`)).toBe(
    status,
  );
});

test("a body past the token endpoint's own limit is refused by name", async () => {
  const answer = await fetch(`${server.issuer}/oauth/token`, {
    method: 'POST',
    headers: FORM,
    body: `a=${'x'.repeat(60_000)}`,
  });
  expect([answer.status, await answer.text()]).toEqual([413, expect.stringContaining('56 KiB')]);
});

test('a chunked body is cut off at the limit too', async () => {
  const head = 'POST /oauth/token HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n\r\n';
  expect(await raw(`${head}10001\r\n${'x'.repeat(0x10001)}\r\n`)).toBe(413);
});

test('pages carry a strict policy, and are neither framed, cached nor named as a referrer', async () => {
  const { headers, html } = await new Browser(server).open('/reset-password');
  expect(headers.get('content-security-policy')).toMatch(
    /default-src 'none'; script-src 'self';.*frame-ancestors 'none'; form-action 'self'/,
  );
  expect(Object.fromEntries(headers)).toMatchObject({
    'cache-control': 'no-store',
    'referrer-policy': 'no-referrer',
    'x-content-type-options': 'nosniff',
  });
  expect(html).not.toMatch(/<script>|style=|\son\w+=/);
});
