import { setTimeout as wait } from 'node:timers/promises';
import { join } from 'node:path';
import { TestEnvironment } from 'jest-environment-node';

const realNow = Date.now;
let offset = 0;
const now = () => realNow() + offset;

/**
 * Jest loads every module anew for each file, in a sandbox where code runs several times slower. So the
 * built server and the larger libraries are loaded outside of it, once for each worker, and `clock` moves the time on both sides.
 */
export default class Environment extends TestEnvironment {
  async setup() {
    await super.setup();
    // Only for the commands that tests run. A worker would write its cache as it exits, which takes longer than Jest waits.
    this.global.process.env.NODE_COMPILE_CACHE = join(process.env.TEST_FOLDER, 'compiled');
    offset = 0;
    // oidc-provider and openid-client take no clock.
    Date.now = this.global.Date.now = now;
    this.global.outside = {
      clock: { now, wait, advance: (milliseconds) => void (offset += milliseconds) },
      load: (path) => import(`../../dist/${path}`),
      loadPackage: (name) => import(name),
    };
  }

  handleTestEvent({ name }) {
    // Before Jest takes the file's time.
    if (name === 'teardown') Date.now = realNow;
  }
}
