import { generateKeyPairSync, verify } from 'node:crypto';
import { times } from '../../support/wait.js';

const { Signer } = await globalThis.outside.load('server/sessions/keys/signer.js');

const pairs = [
  generateKeyPairSync('rsa', { modulusLength: 2048 }),
  generateKeyPairSync('ec', { namedCurve: 'P-256' }),
  generateKeyPairSync('ec', { namedCurve: 'P-256' }),
];
let signer;
beforeEach(() => void (signer = new Signer(2)));
afterEach(() => signer.close());

async function signsRightly({ privateKey, publicKey }, text) {
  const signature = await signer.sign(privateKey, text);
  return verify('sha256', Buffer.from(text), { key: publicKey, dsaEncoding: 'ieee-p1363' }, signature);
}

test('each of many callers at once gets the signature of its own text by its own key', async () => {
  const results = await times(60, (index) => signsRightly(pairs[(index >> 1) % 3], `text ${index}`));
  expect(results).toEqual(Array(60).fill(true));
});

test('callers who take turns share one thread', async () => {
  for (let index = 0; index < 20; index++) await signsRightly(pairs[0], `text ${index}`);
  expect(signer.threads).toBe(1);
});

test.each([
  [0.5, 1],
  [2, 2],
  [64, 4],
])('with %d cores, a burst is spread over %d threads, and closing ends them', async (cores, threads) => {
  signer = new Signer(cores);
  const results = await times(400, (index) => signsRightly(pairs[0], `text ${index}`));
  expect([results.every(Boolean), signer.threads]).toEqual([true, threads]);
  await signer.close();
  expect(signer.threads).toBe(0);
});

test('when its thread dies, those who waited are told, and the next caller gets a new one', async () => {
  const [cannotSign, behindIt] = await Promise.allSettled([
    signer.sign(pairs[0].publicKey, 'first'),
    signer.sign(pairs[0].privateKey, 'second'),
  ]);
  for (const { reason } of [cannotSign, behindIt])
    expect(reason.message).toBe('The signing thread has ended');
  expect(await signsRightly(pairs[0], 'third')).toBe(true);
});
