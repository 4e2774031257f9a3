import { Browser } from '../support/browser.js';
import { clock, DAY } from '../support/clock.js';
import { dump } from '../support/dump.js';
import { stores, withServer } from '../support/gatehouse.js';
import {
  askForReset,
  beginRegistration,
  registered,
  signInElsewhere,
  typePassword,
} from '../support/people.js';

describe.each(stores)('on %s', (store) => {
  test('neither the stores nor the log hold a usable password, code, cookie, token or key', () =>
    withServer({ store }, async (server) => {
      const person = await registered(server);
      const other = await signInElsewhere(server, person);
      const refreshed = await server.web.refresh(other.tokens);
      const unusedCode = (await server.web.open(person.browser)).params.code;
      await server.web.open(new Browser(server), { id_token_hint: person.tokens.id_token });
      await typePassword(server, person);
      await typePassword(server, { email: person.password, password: 'typed in the wrong box' });
      await askForReset(server, person);
      const pending = await beginRegistration(server);
      await server.settled();
      await server.mail.stop();
      await beginRegistration(server);

      const copy = `${await dump(server)}\n${server.logs.join('')}`;
      expect(copy).toContain(person.email);
      const cookies = [person.browser, other.browser].flatMap(({ setCookies }) =>
        setCookies.map((line) => /=([^;]*)/.exec(line)[1]),
      );
      const secrets = [
        ...[
          person.password,
          pending.person.password,
          'typed in the wrong box',
          'web-secret',
          server.variables.GATEHOUSE_SECRET,
          unusedCode,
        ],
        ...[person.tokens, other.tokens, refreshed].flatMap((tokens) => [
          tokens.access_token,
          tokens.id_token,
          tokens.refresh_token,
        ]),
        ...cookies.filter(Boolean),
        ...server.mail.all.flatMap(({ link }) => link?.split('token=')[1] ?? []),
      ];
      expect(secrets.filter((secret) => copy.includes(secret))).toEqual([]);
      const codes = server.mail.all.flatMap(({ code }) => code ?? []);
      expect(codes.filter((code) => new RegExp(`(?<![\\w.-])${code}(?![\\w-])`).test(copy))).toEqual([]);
      expect(copy).not.toMatch(/"d\\?":|token=/);
      expect(copy).toMatch(/\$argon2id\$v=19\$m=19456,(t=2,p=1|p=1,t=2)\$/);
      await server.mail.start();
    }));

  test('after months, nothing of old sign-ins is left', () =>
    withServer({ store }, async (server) => {
      const person = await registered(server);
      await server.web.refresh((await signInElsewhere(server, person)).tokens);
      await person.browser.open(server.web.signOutUrl(person.tokens));
      await beginRegistration(server);
      await server.settled();

      const lives = await server.redis?.use(async (redis) =>
        Promise.all((await redis.keys('*')).map((key) => redis.pttl(key))),
      );
      if (lives) expect(lives.length).toBeGreaterThan(3);
      expect((lives ?? []).filter((life) => life < 0 || life > 90 * DAY)).toEqual([]);

      clock.advance(366 * DAY);
      await server.tidy();
      for (const table of [
        'store',
        'sessions',
        'revocations',
        'registrations',
        'links',
        'devices',
        'messages',
      ]) {
        expect({ [table]: await server.sql(`select * from ${table}`) }).toEqual({ [table]: [] });
      }
      expect(
        await server.sql('select * from audit_log where created_at < $1', [new Date(clock.now() - DAY)]),
      ).toEqual([]);
      expect(await server.sql('select email from accounts')).toEqual([{ email: person.email }]);
    }));
});

test('with REDIS_URL, grants, sessions, tokens, flows and codes are in Redis, and not in PostgreSQL', () =>
  withServer({ store: 'Redis' }, async (server) => {
    await registered(server);
    const kinds = (await server.redis.use((redis) => redis.keys('*'))).map((key) => key.split(':')[1]);
    expect(kinds).toEqual(expect.arrayContaining(['grant', 'session', 'refresh', 'flow', 'code']));
    expect(await server.sql('select key from store')).toEqual([]);
  }));
