import { Browser } from '../../support/browser.js';
import { clock, DAY, MINUTE, SECOND } from '../../support/clock.js';
import { dump } from '../../support/dump.js';
import { nextTotp, totpCode, withTotp } from '../../support/factors.js';
import { stores, useServer } from '../../support/gatehouse.js';
import {
  otherCode,
  registered,
  resetPassword,
  signInElsewhere,
  typeCode,
  typePassword,
} from '../../support/people.js';
import { times } from '../../support/wait.js';

const APP = 'your authenticator app shows';

describe.each(stores)('on %s', (store) => {
  const server = useServer({ store });
  const enrolled = async () => withTotp(await registered(server));

  test('it has a QR code and a key, counts only once confirmed, and comes with ten recovery codes', async () => {
    const person = await registered(server);
    const form = await person.browser.open('/account/totp');
    const secret = form.dom.querySelector('#totp-key').text.replaceAll(' ', '');
    expect(form.dom.querySelector('.qr svg')).not.toBeNull();
    expect(form.dom.querySelector('.qr').getAttribute('href')).toMatch(
      new RegExp(`^otpauth://totp/Acme:.*secret=${secret}`),
    );
    expect((await form.submit({ code: otherCode(await totpCode(secret)) })).status).toBe(400);
    expect((await typePassword(server, person)).text).toContain('the code that we sent');

    const { totp, recoveryCodes } = await withTotp(person);
    expect([totp, new Set(recoveryCodes).size]).toEqual([secret, 10]);
    await server.mail.next(person.email, /authenticator app was added/);
    const copy = `${await dump(server)}${server.logs.join()}`;
    expect(
      [totp, ...recoveryCodes.flatMap((code) => [code, code.replaceAll('-', '')])].filter((one) =>
        copy.includes(one),
      ),
    ).toEqual([]);
  });

  test('a new device owes it, and no mailed code stands in', async () => {
    const person = await enrolled();
    const page = await typePassword(server, person);
    expect(page.text).toContain(APP);
    const [url, options] = page.form();
    expect((await page.browser.open(url.replace(/totp$/, 'code'))).text).toContain(APP);
    await page.browser.go(url.replace(/totp$/, 'resend'), options);
    await server.settled();
    expect(server.mail.to(person.email, /sign-in code/)).toEqual([]);

    const done = await (await typePassword(server, person)).submit({ code: await nextTotp(person) });
    expect((await done.tokens()).claims()).toMatchObject({
      acr: 'urn:gatehouse:mfa',
      amr: ['pwd', 'otp', 'mfa'],
    });
    expect((await typePassword(server, person, { browser: done.browser })).left).toBe(true);
  });

  test('a code is good once: not the one that confirmed it, and for one of five sign-ins at once', async () => {
    const person = await registered(server);
    const form = await person.browser.open('/account/totp');
    person.totp = form.dom.querySelector('#totp-key').text.replaceAll(' ', '');
    const confirming = await totpCode(person.totp);
    await form.submit({ code: confirming });
    const pages = await times(5, () => typePassword(server, person));
    expect((await pages[0].submit({ code: confirming })).alert).toContain('not right');
    const code = await nextTotp(person);
    expect(
      (await Promise.all(pages.map((page) => page.submit({ code })))).filter(({ left }) => left),
    ).toHaveLength(1);
  });

  test('a clock that is a step behind is allowed, and one that is minutes behind is not', async () => {
    const person = await enrolled();
    for (const [behind, passes] of [
      [25 * SECOND, true],
      [2 * MINUTE, false],
    ]) {
      const [page, code] = [await typePassword(server, person), await nextTotp(person)];
      clock.advance(behind);
      expect((await page.submit({ code })).left).toBe(passes);
    }
  });

  test('20 wrong codes at once get five tries, and wrong codes of every kind share the daily cap', async () => {
    const person = await enrolled();
    const wrong = { code: otherCode(await nextTotp(person)) };
    const page = await typePassword(server, person);
    await times(20, () => page.submit(wrong));
    const tries = await server.sql(
      "select 1 from audit_log where account_id = $1 and details->>'reason' = 'INVALID_OTP'",
      [person.id],
    );
    expect(tries).toHaveLength(5);
    for (let flows = 0; flows < 3; flows++) {
      const recovery = await (await typePassword(server, person)).follow('Use a recovery code');
      for (let turn = 0; turn < 5; turn++) await recovery.submit({ code: 'not-a-recovery-code' });
    }
    expect((await (await typePassword(server, person)).submit({ code: await nextTotp(person) })).status).toBe(
      429,
    );
    clock.advance(DAY);
    expect((await (await typePassword(server, person)).submit({ code: await nextTotp(person) })).left).toBe(
      true,
    );
  });

  test("a recovery code works once, however it is typed, and never another account's", async () => {
    const [person, other] = [await enrolled(), await enrolled()];
    const recover = async (code) =>
      (await (await typePassword(server, person)).follow('Use a recovery code')).submit({ code });
    const [code] = person.recoveryCodes;
    expect((await recover(other.recoveryCodes[0])).left).toBe(false);
    expect((await recover(` ${code.toUpperCase().replaceAll('-', ' ')} `)).left).toBe(true);
    expect((await recover(code)).alert).toContain('not right');
    await server.mail.next(person.email, /recovery code was used/);
    expect((await person.browser.open('/account')).text).toContain('9 unused codes');

    expect((await (await person.browser.open('/account/recovery-codes/renew')).submit()).heading).toBe(
      'Save your recovery codes',
    );
    expect((await recover(person.recoveryCodes[1])).left).toBe(false);
  });

  test('it is required after a reset, in the browser that made it, and at an "mfa: off" client', async () => {
    const { person, browser } = await resetPassword(server, await enrolled());
    expect((await typePassword(server, person, { browser })).text).toContain(APP);
    expect((await typePassword(server, person, { app: await server.app('lax') })).text).toContain(APP);
  });

  test('a mailed code from before it was added no longer counts, in a flow or in a session', async () => {
    const before = await registered(server);
    const earlier = await signInElsewhere(server, before);
    const waiting = await typePassword(server, before);
    const person = await withTotp(before);
    expect((await typeCode(server, person, waiting)).left).toBe(false);

    expect((await server.web.refresh(earlier.tokens)).claims().sub).toBe(person.id);
    for (const [app, params] of [
      [server.web, {}],
      [await server.app('strict'), {}],
      [server.web, { acr_values: 'urn:gatehouse:mfa' }],
    ]) {
      expect((await app.open(earlier.browser, params)).text).toContain(APP);
    }
    const step = await earlier.browser.open('/account/delete');
    expect((await step.submit({ code: await nextTotp(person) })).heading).toBe('Delete your account?');
  });

  test('removing it brings mailed codes back, and voids the recovery codes', async () => {
    const [person, other] = [await enrolled(), await enrolled()];
    const link = (await person.browser.open('/account')).dom
      .querySelector('a[aria-label="Remove: Authenticator app"]')
      .getAttribute('href');
    expect((await (await other.browser.open(link)).submit()).status).toBe(404);
    await (await person.browser.open(link)).submit();
    await server.mail.next(person.email, /authenticator app was removed/);
    expect(await server.sql('select 1 from recovery_codes where account_id = $1', [person.id])).toEqual([]);
    expect((await signInElsewhere(server, person)).tokens.claims().sub).toBe(person.id);
  });

  test('it outlasts a change of GATEHOUSE_SECRET, and so do the recovery codes', async () => {
    const person = await enrolled();
    await server.restart({
      env: { GATEHOUSE_SECRET: 'n'.repeat(32), GATEHOUSE_SECRET_PREVIOUS: server.variables.GATEHOUSE_SECRET },
    });
    await server.restart({ env: { GATEHOUSE_SECRET_PREVIOUS: undefined } });
    expect((await (await typePassword(server, person)).submit({ code: await nextTotp(person) })).left).toBe(
      true,
    );
    const page = await (
      await typePassword(server, person, { browser: new Browser(server) })
    ).follow('Use a recovery code');
    expect((await page.submit({ code: person.recoveryCodes[0] })).left).toBe(true);
  });
});
