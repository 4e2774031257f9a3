import { Keyring } from '../../../server/kernel/keyring.ts';
import { Passwords } from '../../../server/sign-in/methods/password/passwords.ts';

test('past a queue of 100, a password is refused at once with 503 and a wait', async () => {
  const passwords = new Passwords({ keyring: new Keyring('a secret') });
  const { promise: gate, resolve: open } = Promise.withResolvers();
  const turns = Array.from({ length: 110 }, () => passwords.inTurn(() => gate).catch((refusal) => refusal));
  expect(await turns.at(-1)).toMatchObject({ status: 503, details: { retryAfter: 2 } });
  open('done');
  expect((await Promise.all(turns)).filter((result) => result === 'done').length).toBeGreaterThanOrEqual(100);
});
