import type { Config } from './config/config.ts';
import { Listener } from './http/listener.ts';
import { MINUTE, type Clock } from './kernel/clock.ts';
import { Lifecycle } from './kernel/lifecycle.ts';
import type { Log } from './kernel/log.ts';
import { mountAdmin } from './wiring/admin-routes.ts';
import { createAdmin } from './wiring/admin.ts';
import { createHttp } from './wiring/http.ts';
import type { MoreMethods } from './wiring/methods.ts';
import { mountOperations } from './wiring/operations.ts';
import { openParts } from './wiring/parts.ts';
import { createProtocols } from './wiring/protocols.ts';
import { watchSettings } from './wiring/settings.ts';
import {
  followOtherProcesses,
  prepareForOutages,
  prepareStores,
  startWorkers,
  tidy,
} from './wiring/upkeep.ts';
import { mountWeb } from './wiring/web.ts';

export interface Gatehouse {
  /** A new one-time link that makes the first admin: in local mode, while there is none. */
  firstAdminLink(): Promise<string | undefined>;
  /** What the process does by itself every minute. */
  tidy(): Promise<void>;
  /** Turns `/readyz`, and goes on answering. */
  beginToStop(): void;
  close(): Promise<void>;
}

/** Starts the server. If that fails, nothing is left running. A worker that is `joining` others takes no request before it is ready. */
export async function startGatehouse(
  config: Config,
  clock: Clock,
  log: Log,
  { joining = false, moreMethods }: { joining?: boolean; moreMethods?: MoreMethods } = {},
): Promise<Gatehouse> {
  const lifecycle = new Lifecycle(log);
  const setup = { config, lifecycle, clock, log };
  try {
    const listener = lifecycle.own(new Listener(config, clock));
    if (!joining) await listener.open();

    const parts = await openParts(setup, moreMethods);
    const { backing, services, directory, sessions, signIn } = parts;
    await prepareStores(parts);

    const http = createHttp(backing, services, directory, sessions);
    const protocols = await createProtocols(setup, backing, services, directory, sessions, signIn, http);
    mountWeb(backing, services, directory, sessions, signIn, http, protocols);
    const admin = createAdmin(parts);
    await watchSettings(parts, admin);
    mountAdmin(admin, parts, http, lifecycle);
    await mountOperations(backing, http, listener);

    await followOtherProcesses(parts, protocols.feed);
    await startWorkers(parts, lifecycle);
    await prepareForOutages(parts, lifecycle);
    lifecycle.repeat('Tidying', MINUTE, () => tidy(parts));

    // These close first: the feed's streams would never finish, and requests in flight need their stores.
    lifecycle.own(listener).answerWith(http.handler());
    lifecycle.own(protocols.feed);
    if (joining) await listener.open();
    return {
      firstAdminLink: () => admin.invitations.firstLink(),
      tidy: () => tidy(parts),
      beginToStop: () => listener.beginToStop(),
      close: () => lifecycle.close(),
    };
  } catch (error) {
    await lifecycle.close();
    throw error;
  }
}
