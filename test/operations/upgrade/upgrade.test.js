import { readdirSync, readFileSync } from 'node:fs';
import { EVERYTHING } from '../../support/app.js';
import { Browser } from '../../support/browser.js';
import { clock } from '../../support/clock.js';
import { nextTotp } from '../../support/factors.js';
import { withServer } from '../../support/gatehouse.js';
import { typePassword } from '../../support/people.js';
import { loadRows } from './rows.js';

// Each file is the rows that a release wrote, under the tests' secret, and what its people and apps held then.
const releases = readdirSync('test/operations/upgrade').filter((name) => name.endsWith('.json'));

const sequences = { audit_log_id_seq: 1000, revocations_position_seq: 1000 };

test.each(releases)('what is in %s opens whole', async (name) => {
  const stored = JSON.parse(readFileSync(`test/operations/upgrade/${name}`, 'utf8'));
  const { held: ana } = stored;
  clock.advance(stored.at - clock.now());
  await withServer(
    {
      env: { GATEHOUSE_ISSUER: 'https://id.example' },
      prepare: (url) => loadRows(url, { ...stored, sequences }),
    },
    async (server) => {
      expect(await server.web.stillWorks(ana.tokens)).toEqual(EVERYTHING);
      expect(await (await server.app('partner')).stillWorks(ana.offline)).toEqual(EVERYTHING);
      expect(await server.web.stillWorks(ana.ended)).toEqual([]);

      const browser = new Browser(server);
      for (const cookie of ana.cookies) await browser.jar.setCookie(cookie, server.issuer);
      expect((await browser.open('/account')).text).toMatch(
        /ana@example.com.*Partner <b>App<\/b>.*Account created/,
      );
      expect((await typePassword(server, ana, { browser })).left).toBe(true);

      const byTotp = await (await typePassword(server, ana)).submit({ code: await nextTotp(ana) });
      expect((await byTotp.tokens()).claims()).toMatchObject({ sub: ana.id, amr: ['pwd', 'otp', 'mfa'] });
      expect((await new Browser(server).open(ana.resetLink)).input('newPassword')).not.toBeNull();

      const pending = await typePassword(server, {
        email: 'bo@example.com',
        password: 'pear tree by the river',
      });
      expect((await pending.submit({ code: (await server.mail.next('bo@example.com')).code })).left).toBe(
        true,
      );
    },
  );
});
