export { DAY, HOUR, MINUTE, SECOND } from '../../server/kernel/clock.ts';

const realNow = Date.now.bind(Date);
let offset = 0;

/** Runs with the real time, and jumps when told to. */
export const clock = {
  now: () => realNow() + offset,
  advance(milliseconds) {
    offset += milliseconds;
  },
};

// oidc-provider and openid-client take no clock. This reaches only the test file that imports it.
Date.now = clock.now;
