import { get } from 'node:http';
import { dump } from '../../support/dump.js';
import { useServer, withServer } from '../../support/gatehouse.js';
import { beginRegistration } from '../../support/people.js';
import { eventually } from '../../support/wait.js';

const server = useServer({ env: { SMTP_URL: undefined } });

const statusWith = (headers) =>
  new Promise((resolve) =>
    get(`${server.origin}/dev/inbox`, { headers }, (answer) => resolve(answer.resume().statusCode)),
  );

test('without SMTP_URL, mail is in the inbox as a page and as JSON, and rests sealed', async () => {
  const { person, page, browser } = await beginRegistration(server);
  const read = async () =>
    (
      await (
        await fetch(`${server.origin}/dev/inbox?to=${person.email}`, {
          headers: { accept: 'application/json' },
        })
      ).json()
    ).items[0];
  const mail = await eventually(read, 'the mail');
  expect(mail).toMatchObject({ to: person.email, links: [expect.stringContaining('/verify-email?token=')] });
  expect((await browser.open(page.link('Open the local inbox'))).text).toContain(mail.code);
  const frame = (await browser.open('/dev/inbox')).dom.querySelector('iframe').getAttribute('src');
  const asHtml = await browser.open(frame);
  expect(asHtml.dom.querySelector('a').getAttribute('href')).toBe(mail.links[0]);
  expect(asHtml.headers.get('content-security-policy')).toMatch(/^sandbox (?!.*allow-scripts)/);
  expect((await fetch(server.origin + frame, { headers: { 'x-forwarded-for': '203.0.113.7' } })).status).toBe(
    403,
  );
  expect(await dump(server)).not.toContain(mail.links[0].split('=')[1]);
  expect((await page.submit({ code: mail.code })).left).toBe(true);
});

test.each([
  { host: 'evil.example' },
  { host: 'localhost.evil.example' },
  { 'x-forwarded-for': '127.0.0.1' },
  { forwarded: 'for=127.0.0.1' },
  { 'x-real-ip': '127.0.0.1' },
  { via: '1.1 proxy' },
])('it refuses a request with %j', async (headers) => {
  expect([await statusWith({}), await statusWith(headers)]).toEqual([200, 403]);
});

test('with SMTP_URL there is none', () =>
  withServer({}, async ({ origin }) => expect((await fetch(`${origin}/dev/inbox`)).status).toBe(404)));
