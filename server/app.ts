import { sweep } from '../adapters/postgres/sweep.ts';
import { loadBranding } from './branding/branding.ts';
import type { Config } from './config/config.ts';
import { Listener } from './http/listener.ts';
import { loadWords } from './i18n/words.ts';
import { MINUTE, type Clock } from './kernel/clock.ts';
import { Lifecycle } from './kernel/lifecycle.ts';
import type { Log } from './kernel/log.ts';
import { openBacking } from './wiring/backing.ts';
import { createFeatures } from './wiring/features.ts';
import { createWeb } from './wiring/web.ts';

export interface Gatehouse {
  /** What the process does by itself every minute. */
  tidy(): Promise<void>;
  close(): Promise<void>;
}

/** Starts the server. If that fails, nothing is left running. */
export async function startGatehouse(config: Config, clock: Clock, log: Log): Promise<Gatehouse> {
  const lifecycle = new Lifecycle(log);
  try {
    const branding = loadBranding(config);
    const listener = lifecycle.own(new Listener());
    await listener.open(config);

    const backing = await openBacking(config, lifecycle, clock, log);
    const features = createFeatures({ ...backing, config, branding, words: await loadWords(), clock, log });
    await features.keys.load();
    const web = await createWeb(features, listener.origin);
    await features.outbox.startWorker();
    await features.passwordReset.startWorker();

    const tidy = async (): Promise<void> => {
      await sweep(backing.database, config.settings, clock.now());
      await features.revocations.replaySince(clock.now() - 3 * MINUTE);
    };
    lifecycle.repeat('Tidying', MINUTE, tidy);

    // Owned a second time so that it closes first, while the requests in flight still have their stores.
    lifecycle.own(listener).answerWith(web);
    return { tidy, close: () => lifecycle.close() };
  } catch (error) {
    await lifecycle.close();
    throw error;
  }
}
