// The settings that docs/asvs.md names, where no feature's own tests show them.
import bcrypt from 'bcrypt';
import { withServer } from '../support/gatehouse.js';
import { registered, typePassword } from '../support/people.js';

test.each([
  [false, true],
  [true, false],
])(
  'with passwords.exact: %s, another Unicode form, or another end after 72 bytes of an imported password, signs in: %s',
  (exact, passes) =>
    withServer({ settings: { passwords: { exact } } }, async (server) => {
      const signsIn = async (person, password) =>
        (await typePassword(server, { ...person, password }, { browser: person.browser })).left;

      for (const [chosen, other] of [
        ['NFC', 'NFD'],
        ['NFD', 'NFC'],
      ]) {
        const person = await registered(server, { password: 'a caf\u00e9 by the river'.normalize(chosen) });
        expect(await signsIn(person, person.password.normalize(other))).toBe(passes);
        expect(await signsIn(person, person.password)).toBe(true);
      }

      const [person, longest] = [await registered(server), '\u00e9'.repeat(36)];
      const importHash = async () =>
        server.sql('update accounts set password_hash = $1 where id = $2', [
          await bcrypt.hash(longest, 4),
          person.id,
        ]);
      await importHash();
      expect(await signsIn(person, longest)).toBe(true);
      await importHash();
      expect(await signsIn(person, `${longest}!`)).toBe(passes);
    }),
);
