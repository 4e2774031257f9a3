import { loadBranding } from '../services/branding/branding.ts';
import type { Config } from '../config/config.ts';
import { loadLanguages } from '../services/i18n/languages.ts';
import type { Clock } from '../kernel/clock.ts';
import type { Lifecycle } from '../kernel/lifecycle.ts';
import type { Log } from '../kernel/log.ts';
import { openBacking } from './backing.ts';
import { createFeatures, type Features } from './features.ts';

/** Everything but HTTP and the workers, which a command need not load. */
export async function openFeatures(
  config: Config,
  lifecycle: Lifecycle,
  clock: Clock,
  log: Log,
): Promise<Features> {
  const branding = loadBranding(config);
  const languages = await loadLanguages(branding.viewFolders);
  const features = createFeatures({
    ...(await openBacking(config, lifecycle, clock, log)),
    config,
    branding,
    languages,
    clock,
    log,
  });
  await features.clients.reload();
  return features;
}
