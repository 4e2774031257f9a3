import { auditTable } from '../../adapters/postgres/audit-table.ts';
import { messageTable } from '../../adapters/postgres/message-table.ts';
import { Addresses } from '../services/addresses/addresses.ts';
import { Events } from '../services/audit/events.ts';
import type { Branding } from '../services/branding/branding.ts';
import { Templates } from '../services/branding/templates.ts';
import type { Languages } from '../services/i18n/languages.ts';
import { Outbox } from '../services/notifications/outbox.ts';
import { Limits } from '../services/rate-limits/limits.ts';
import { Webhooks } from '../services/webhooks/webhooks.ts';
import type { Backing } from './backing.ts';

export type Services = ReturnType<typeof createServices>;

// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the type is the list itself
export function createServices(
  { base, db, jobs, metrics, mailer, phones }: Backing,
  branding: Branding,
  languages: Languages,
) {
  const { settings } = base;
  const audit = auditTable(db);
  const webhooks = new Webhooks({ ...base, jobs, receivers: settings.webhooks });
  const events = new Events({ ...base, audit, webhooks, metrics });
  const wording = { branding, languages, templates: new Templates(branding.viewFolders) };
  return {
    ...wording,
    audit,
    events,
    webhooks,
    addresses: new Addresses(settings.phone),
    limits: new Limits({ ...base, limits: settings.limits, phone: settings.phone }),
    outbox: new Outbox({ ...base, ...wording, jobs, mailer, phones, events, table: messageTable(db) }),
  };
}
