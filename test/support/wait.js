import { setTimeout as pause } from 'node:timers/promises';

/** Gives the first truthy result of `look`. For what another process does in its own time. */
export async function eventually(look, what, within = 30_000) {
  for (const deadline = performance.now() + within; performance.now() < deadline; await pause(15)) {
    const found = await look();
    if (found) return found;
  }
  throw new Error(`Gave up waiting for ${what}`);
}

export function times(count, work) {
  return Promise.all(Array.from({ length: count }, (_, index) => work(index)));
}
