import { auditTable } from '../../adapters/postgres/audit-table.ts';
import { imageTable } from '../../adapters/postgres/image-table.ts';
import { messageTable } from '../../adapters/postgres/message-table.ts';
import { deliveryTable } from '../../adapters/postgres/webhook-tables.ts';
import { derived } from '../config/live-settings.ts';
import { Addresses } from '../services/addresses/addresses.ts';
import { Events } from '../services/audit/events.ts';
import type { BrandFiles } from '../services/branding/brand-files.ts';
import { LiveBranding } from '../services/branding/branding.ts';
import { MailLogo } from '../services/branding/mail-logo.ts';
import { Templates } from '../services/branding/templates.ts';
import { UploadedImages } from '../services/branding/uploaded-images.ts';
import type { Languages } from '../services/i18n/languages.ts';
import { Outbox } from '../services/notifications/outbox.ts';
import { Limits } from '../services/rate-limits/limits.ts';
import { Announcer } from '../services/webhooks/announcer.ts';
import { endpointsIn } from '../services/webhooks/delivery.ts';
import { webhookFault } from '../services/webhooks/endpoint-fault.ts';
import { Webhooks } from '../services/webhooks/webhooks.ts';
import type { Backing } from './backing.ts';

export type Services = ReturnType<typeof createServices>;

// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the type is the list itself
export function createServices(
  { base, db, jobs, metrics, mailer, phones, channelFaults, storedSettings }: Backing,
  files: BrandFiles,
  languages: Languages,
) {
  const { settings } = base;
  const audit = auditTable(db);
  const endpoints = derived(
    () => [settings.webhooks],
    (webhooks) => endpointsIn({ webhooks }),
  );
  const deliveries = { endpoints, table: deliveryTable(db), jobs };
  const events = new Events({ ...base, audit, webhooks: new Announcer(deliveries), metrics });
  const branding = new LiveBranding({ ...base, files });
  const images = new UploadedImages({ ...base, storedSettings, table: imageTable(db) });
  const mailLogo = new MailLogo({ ...base, branding, images });
  const wording = { branding, mailLogo, languages, templates: new Templates(files.viewFolders) };
  const sending = { jobs, mailer, phones, channelFaults, events, metrics };
  const outbox = new Outbox({ ...base, ...wording, ...sending, table: messageTable(db) });

  const watchChannels = (): void => {
    for (const channel of outbox.channels)
      metrics.faults.watch(
        channel === 'email' ? 'mail' : channel,
        () => (outbox.channels.includes(channel) ? channelFaults.describe(channel) : undefined),
        'shared',
      );
  };
  watchChannels();
  base.config.live.onChange(['phone'], watchChannels);
  metrics.faults.watch('webhooks', () => webhookFault(endpoints(), deliveries.table), 'shared');
  return {
    ...wording,
    images,
    audit,
    events,
    deliveries,
    webhooks: new Webhooks({ ...base, ...deliveries, events, metrics }),
    addresses: new Addresses(settings),
    limits: new Limits(base),
    outbox,
  };
}
