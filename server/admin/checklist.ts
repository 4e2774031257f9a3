import type { Uses } from '../config/base.ts';
import { BUILT_IN_PREFIX } from '../config/client.ts';
import type { Clients } from '../directory/clients/clients.ts';
import { ADMIN_ROLE, VIEWER_ROLE } from '../directory/users/administrators.ts';
import { DAY } from '../kernel/clock.ts';
import type { Store } from '../kernel/store.ts';
import type { UserTable } from './user-table.ts';

export type ChecklistSteps = Record<'app' | 'mail' | 'logo' | 'colleague', boolean>;

interface Deps extends Uses<'config' | 'settings' | 'clock'> {
  clients: Clients;
  userTable: UserTable;
  durableStore: Store;
}

const HIDDEN = 'checklist-hidden';

/** What a new operator has still to do. Each step is read from the set-up itself, however it was done. */
export class Checklist {
  constructor(private readonly deps: Deps) {}

  /** Undefined once all are done, or an admin has hidden them. */
  async steps(): Promise<ChecklistSteps | undefined> {
    const { clients, config, settings, durableStore } = this.deps;
    if (await durableStore.get(HIDDEN)) return undefined;
    const steps = {
      app: clients
        .all()
        .some(
          ({ client_id, grant_types }) => !client_id.startsWith(BUILT_IN_PREFIX) && grant_types.length > 0,
        ),
      mail: config.environment.SMTP_URL !== undefined,
      logo: settings.branding.logo !== undefined,
      colleague: await this.#hasColleague(),
    };
    return Object.values(steps).every(Boolean) ? undefined : steps;
  }

  hide(): Promise<void> {
    return this.deps.durableStore.put(HIDDEN, true, this.deps.clock.now() + 3650 * DAY);
  }

  async #hasColleague(): Promise<boolean> {
    const { userTable } = this.deps;
    const [admins, viewers] = await Promise.all(
      [ADMIN_ROLE, VIEWER_ROLE].map((role) => userTable.list({ role }, undefined, 2)),
    );
    const ids = new Set([...(admins?.items ?? []), ...(viewers?.items ?? [])].map(({ id }) => id));
    return ids.size > 1;
  }
}
