import { clock, MINUTE } from '../../support/clock.js';
import { useServer } from '../../support/gatehouse.js';
import {
  beginRegistration,
  registered,
  resetPassword,
  signInElsewhere,
  typePassword,
} from '../../support/people.js';
import { Browser } from '../../support/browser.js';
import { eventually } from '../../support/wait.js';

const server = useServer({ settings: { mail: { from: 'Acme Accounts <accounts@acme.example>' } } });
afterEach(() => (server.mail.refuse = undefined));

const smtpError = (responseCode, message) => Object.assign(new Error(message), { responseCode });
const message = (email, kind, condition) =>
  eventually(
    async () =>
      (
        await server.sql(`select * from messages where recipient = $1 and kind = $2 and ${condition}`, [
          email,
          kind,
        ])
      )[0],
    condition,
  );

test('with SMTP down, sign-up goes on, and the mail arrives once it is back, though Gatehouse restarted meanwhile', async () => {
  await server.mail.stop();
  const { person, page } = await beginRegistration(server);
  expect(page.heading).toBe('Check your email');
  expect((await message(person.email, 'verify-email', 'attempts > 0')).last_error).toContain('ECONNREFUSED');

  await server.restart();
  await server.mail.start();
  expect((await page.submit({ code: (await server.mail.next(person.email)).code })).left).toBe(true);
  expect(await message(person.email, 'verify-email', "status = 'sent'")).toMatchObject({ content: null });
});

test('a code that could not be sent in time is dropped', async () => {
  const person = await registered(server);
  await server.settled();
  server.mail.refuse = () => smtpError(451, 'try later');
  await typePassword(server, person);
  await message(person.email, 'sign-in-code', 'attempts > 0');
  clock.advance(10 * MINUTE);
  server.mail.refuse = undefined;
  expect(await message(person.email, 'sign-in-code', "status = 'expired'")).toMatchObject({ content: null });
  expect(server.mail.to(person.email, /sign-in code/)).toEqual([]);
});

test('a final refusal is not tried again, and what it quotes of the mail is not kept', async () => {
  let refused;
  server.mail.refuse = (mail) => smtpError(550, `spam: ${(refused = mail).subject} ${mail.link}`);
  const { person } = await beginRegistration(server);
  const failed = await message(person.email, 'verify-email', "status = 'failed'");
  expect(failed).toMatchObject({
    attempts: 1,
    last_error: expect.stringContaining('spam: [code] is your code'),
  });
  expect(failed.last_error + server.logs.join()).not.toContain(refused.link);
  expect(
    await server.sql("select 1 from audit_log where type = 'message.failed' and identifier = $1", [
      person.email,
    ]),
  ).toHaveLength(1);
});

test("every mail has the operator's sender, a text and an HTML part, and none of a stranger's words", async () => {
  const person = await registered(server);
  await signInElsewhere(server, person, {
    browser: new Browser(server, { 'user-agent': 'Call 555-0100 now/1.0 (x)' }),
  });
  await resetPassword(server, person);
  await server.settled();
  const mails = server.mail.to(person.email);
  expect(mails).toHaveLength(6);
  for (const { from, text, html, code, subject } of mails) {
    expect(from.value).toEqual([{ name: 'Acme Accounts', address: 'accounts@acme.example' }]);
    for (const part of [text, html]) {
      expect(part).toContain(code ?? 'Acme');
      expect(part + subject).not.toMatch(/undefined|{{|555-0100/);
    }
  }
  expect(server.mail.to(person.email, /New device/)[0].text).toMatch(
    /Device: Unknown device\nIP address: \S+\nTime: .* UTC/,
  );
});
