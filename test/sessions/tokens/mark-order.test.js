import { setImmediate as nextTurn } from 'node:timers/promises';
import { Revocations } from '../../../server/sessions/tokens/revocations.ts';
import { clock } from '../../support/clock.js';

test("a client's revocation that is slow to be marked does not undo its readmission", async () => {
  const [stored, slow] = [[], Promise.withResolvers()];
  const marks = {
    async write([{ value }]) {
      if (value === true) await slow.promise;
      stored.push(value);
    },
  };
  let hear;
  const broadcast = { subscribe: (_, listener) => (hear = listener), onGap: () => undefined };
  new Revocations({ store: { marks }, broadcast, clock }).markWhatIsBroadcast();

  const revoked = { kind: 'client', id: 'web', expiresAt: clock.now() + 1000 };
  hear([revoked]);
  hear([{ ...revoked, readmittedAt: 7 }]);
  await nextTurn();
  slow.resolve();
  await nextTurn();
  expect(stored).toEqual([true, 7]);
});
