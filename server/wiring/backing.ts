import type { SmtpMailer } from '../../adapters/mail/smtp.ts';
import { phoneSenders } from '../../adapters/phone/senders.ts';
import { settingsTable } from '../../adapters/postgres/settings-table.ts';
import type { Base } from '../config/base.ts';
import { derived } from '../config/live-settings.ts';
import { Keyring } from '../kernel/keyring.ts';
import type { Lifecycle } from '../kernel/lifecycle.ts';
import { keptSecret } from '../kernel/secret-file.ts';
import { Inbox } from '../operations/local/inbox.ts';
import { FaultBoard } from '../services/metrics/fault-board.ts';
import { Metrics } from '../services/metrics/metrics.ts';
import { ChannelFaults } from '../services/notifications/channel-faults.ts';
import type { Mailer } from '../services/notifications/mail.ts';
import type { PhoneSenders } from '../services/notifications/phone.ts';
import { StoredSettings } from '../services/settings/stored-settings.ts';
import { openSmtp } from './mail.ts';
import { openPostgres, type Postgres } from './postgres.ts';
import { openRedis } from './redis.ts';
import type { Setup } from './setup.ts';

export { isOutage } from '../../adapters/postgres/database.ts';

/** The backing services. */
export interface Backing extends Postgres {
  base: Base;
  storedSettings: StoredSettings;
  metrics: Metrics;
  faultBoard: FaultBoard;
  channelFaults: ChannelFaults;
  lifecycle: Lifecycle;
  mailer: Mailer;
  smtp?: SmtpMailer;
  phones: () => PhoneSenders;
  inbox: Inbox;
  /** Whether the inbox stands in for SMTP or a phone provider. */
  hasInbox: () => boolean;
}

/** Connects to what the environment names, and migrates. Drivers that are not needed are not loaded. */
export async function openBacking(setup: Setup): Promise<Backing> {
  const { config, lifecycle, clock, log } = setup;
  const { environment, dataDir, settings, issuer } = config;
  const keyring = new Keyring(
    environment.GATEHOUSE_SECRET ?? keptSecret(dataDir, 'secret'),
    environment.GATEHOUSE_SECRET_PREVIOUS,
  );

  const metrics = new Metrics();
  const postgres = await openPostgres(setup, metrics);
  const store = (await openRedis(setup, metrics)) ?? postgres.durableStore;
  const { db, broadcast } = postgres;
  const base = { config, settings, issuer, clock, log, store, keyring, transactions: db };
  const storedSettings = new StoredSettings({ ...base, broadcast, table: settingsTable(db) });
  await storedSettings.reload();

  const inbox = new Inbox({ store, keyring, clock });
  const smtp = environment.SMTP_URL ? lifecycle.own(await openSmtp(environment.SMTP_URL, config)) : undefined;

  const phones = derived(
    () => [settings.phone],
    (phone) => phoneSenders(phone, inbox.phone, clock),
  );
  return {
    base,
    storedSettings,
    ...postgres,
    metrics,
    // In PostgreSQL, since Redis may be what is at fault.
    faultBoard: new FaultBoard({ faults: metrics.faults, store: postgres.durableStore, clock }),
    channelFaults: new ChannelFaults({ store: postgres.durableStore, clock }),
    lifecycle,
    phones,
    smtp,
    mailer: smtp ?? inbox,
    inbox,
    hasInbox: () => config.local && (!smtp || Object.values(phones()).includes(inbox.phone)),
  };
}
