import { randomUUID } from 'node:crypto';
import type { Uses } from '../../config/base.ts';
import { DAY, MINUTE, SECOND } from '../../kernel/clock.ts';
import type { Jobs, QueueSpec } from '../../kernel/jobs.ts';
import { causeOf } from '../../kernel/start-error.ts';
import type { Channel, Route } from '../addresses/addresses.ts';
import type { Events } from '../audit/events.ts';
import type { LiveBranding } from '../branding/branding.ts';
import type { MailLogo } from '../branding/mail-logo.ts';
import type { Templates } from '../branding/templates.ts';
import type { Languages } from '../i18n/languages.ts';
import type { Metrics } from '../metrics/metrics.ts';
import type { ChannelFaults } from './channel-faults.ts';
import { composeMail, composeText } from './compose.ts';
import type { Mailer } from './mail.ts';
import type { Notice } from './notice.ts';
import type { PhoneSenders } from './phone.ts';
import { SendFailure } from './send-failure.ts';

export interface Message {
  id: string;
  kind: Notice['kind'];
  channel: Channel;
  locale: string | null;
  recipient: string;
  accountId: string | null;
  status: 'queued' | 'sent' | 'failed' | 'expired' | 'withheld';
  /** The encrypted notice, until the message is settled. */
  content: string | null;
  createdAt: number;
  expiresAt: number;
}

type Envelope = Pick<Message, 'id' | 'channel' | 'recipient' | 'locale' | 'expiresAt'>;

export interface MessageTable {
  insert(message: Message): Promise<void>;
  find(id: string): Promise<Message | undefined>;
  eachQueued(): AsyncIterable<Message>;
  /** Unless it has been settled meanwhile. */
  replaceContent(id: string, content: string): Promise<void>;
  /** Counts an attempt. Any status but `queued` also erases the content. */
  recordAttempt(id: string, status: Message['status'], error: string | null, now: number): Promise<void>;
}

export interface SendOptions {
  accountId?: string;
  locale?: string | null;
  /** For a code or link: someone is waiting for it, and it is dropped once it no longer works. */
  lifetime?: number;
  /** Does the same work and sends nothing, so that the time taken does not tell whether there is an account. */
  withhold?: boolean;
}

const CHANNELS = ['email', 'sms', 'whatsapp'] as const;
const queueOf = (channel: Channel): QueueSpec => ({ name: channel, concurrency: 2 });
const NOTICE_LIFE = 3 * DAY;
const LONGEST_WAIT_FOR_CODE = 15 * SECOND;

interface Deps extends Uses<'clock' | 'log' | 'keyring' | 'transactions'> {
  table: MessageTable;
  jobs: Jobs;
  mailer: Mailer;
  phones: () => PhoneSenders;
  channelFaults: ChannelFaults;
  languages: Languages;
  branding: LiveBranding;
  mailLogo: MailLogo;
  templates: Templates;
  events: Events;
  metrics: Metrics;
}

/** A message is queued in the transaction of its cause. No request waits for SMTP, and a crash loses nothing. */
export class Outbox {
  readonly #working = new Set<Channel>();

  constructor(private readonly deps: Deps) {}

  /** Those that are set up. */
  get channels(): Channel[] {
    return CHANNELS.filter((name) => name === 'email' || this.deps.phones()[name]);
  }

  /** Call it again when there may be new channels, one call at a time. */
  async startWorker(): Promise<void> {
    for (const channel of this.channels.filter((name) => !this.#working.has(name))) {
      await this.deps.jobs.work<{ id: string }>(queueOf(channel), ({ id }) => this.#deliver(id));
      this.#working.add(channel);
    }
  }

  sendsNotices(channel: Channel): boolean {
    return channel === 'email' || this.deps.phones()[channel]?.sendsNotices === true;
  }

  async send({ channel, to: recipient }: Route, notice: Notice, options: SendOptions): Promise<void> {
    const { table, jobs, keyring, transactions, clock } = this.deps;
    const { accountId = null, lifetime = NOTICE_LIFE } = options;
    const [id, createdAt, content] = [randomUUID(), clock.now(), keyring.encrypt('message', notice)];
    const longestWait = options.lifetime ? LONGEST_WAIT_FOR_CODE : 5 * MINUTE;
    await transactions.run(async () => {
      const expiresAt = createdAt + lifetime;
      await table.insert({
        id,
        kind: notice.kind,
        channel,
        locale: options.locale ?? null,
        recipient,
        accountId,
        ...(options.withhold ? { status: 'withheld', content: null } : { status: 'queued', content }),
        createdAt,
        expiresAt,
      });
      await jobs.queue(queueOf(channel), { id }, { longestWait, keepTrying: lifetime });
    });
  }

  /** For an admin's test: one attempt, past the queue. Gives why it failed, if it did. */
  async sendAtOnce({ channel, to: recipient }: Route, notice: Notice): Promise<string | undefined> {
    const expiresAt = this.deps.clock.now() + 5 * MINUTE;
    const message = { id: randomUUID(), channel, recipient, locale: null, expiresAt };
    try {
      await this.#hand(message, notice);
    } catch (error) {
      return withoutSecrets(causeOf(error), message, notice);
    }
    await this.deps.channelFaults.clear(channel);
    return undefined;
  }

  /** So that GATEHOUSE_SECRET_PREVIOUS can be dropped. */
  async encryptAllAgain(): Promise<void> {
    const { table, keyring } = this.deps;
    for await (const { id, content } of table.eachQueued()) {
      const notice = keyring.decrypt<Notice>('message', content ?? '');
      if (notice) await table.replaceContent(id, keyring.encrypt('message', notice));
    }
  }

  async #deliver(id: string): Promise<void> {
    const { table, channelFaults, keyring, clock } = this.deps;
    const message = await table.find(id);
    if (!message?.content) return;
    if (message.expiresAt <= clock.now())
      return this.#giveUp(message, 'expired', 'Not delivered before it expired');
    const notice = keyring.decrypt<Notice>('message', message.content);
    // While the secret is being changed, another node may have the one that decrypts it.
    if (!notice) return this.#failed(message, 'Encrypted with another GATEHOUSE_SECRET', { of: 'setup' });

    try {
      await this.#hand(message, notice);
    } catch (error) {
      const cause = withoutSecrets(causeOf(error), message, notice);
      return this.#failed(message, cause, error instanceof SendFailure ? error.facts : { of: 'setup' });
    }
    await table.recordAttempt(id, 'sent', null, clock.now());
    await channelFaults.clear(message.channel);
  }

  async #failed(message: Message, cause: string, facts: SendFailure['facts']): Promise<void> {
    const { table, channelFaults, jobs, metrics, clock, log } = this.deps;
    const { id, kind, channel, expiresAt } = message;
    if (facts.of === 'setup') await channelFaults.note(channel, cause, facts.checkable);
    if (facts.final) return this.#giveUp(message, 'failed', cause);
    log.warn({ messageId: id, kind, cause }, 'A message could not be sent, and will be tried again');
    await table.recordAttempt(id, 'queued', cause, clock.now());
    if (!facts.retryAfter) throw new Error(cause);
    // The queue chooses its own waits, so the one that was asked for takes a new job.
    const keepTrying = Math.max(expiresAt - clock.now(), 0);
    const retry = { longestWait: LONGEST_WAIT_FOR_CODE, keepTrying };
    await jobs.queue(queueOf(channel), { id }, retry, Math.min(facts.retryAfter, keepTrying));
    metrics.deliveryFailures.inc({ queue: channel });
  }

  async #hand({ id, channel, recipient: to, locale, expiresAt }: Envelope, notice: Notice): Promise<void> {
    const { mailer, phones, languages, branding, mailLogo, templates, clock } = this.deps;
    const words = languages.words(locale);
    if (channel === 'email')
      return mailer.send({ id, to, ...composeMail(notice, words, await mailLogo.branding(), templates) });
    const code = 'code' in notice ? notice.code : undefined;
    const sender = phones()[channel];
    // Not final, since this process may be the last to hear of a new provider.
    if (!sender) throw new SendFailure(`The settings have no phone.${channel}`, { of: 'setup' });
    await sender.send({
      id,
      channel,
      to,
      code,
      text: composeText(notice, words, branding.current),
      locale: words.locale,
      validFor: expiresAt - clock.now(),
    });
  }

  async #giveUp(
    { id, kind, recipient, accountId }: Message,
    status: 'failed' | 'expired',
    cause: string,
  ): Promise<void> {
    const { table, events, transactions, clock, log } = this.deps;
    log.error({ messageId: id, kind, cause }, 'A message was given up');
    await transactions.run(async () => {
      await table.recordAttempt(id, status, cause, clock.now());
      await events.record('message.failed', {
        accountId: accountId ?? undefined,
        identifier: recipient,
        details: { messageId: id, kind, cause },
      });
    });
  }
}

/** A server's refusal may quote the subject, a link or the recipient, and is kept longer than the account may be. */
function withoutSecrets(text: string, { recipient }: Envelope, notice: Notice): string {
  const withoutCode = 'code' in notice ? text.replaceAll(notice.code, '[code]') : text;
  return withoutCode
    .replaceAll(recipient, '[recipient]')
    .replaceAll(recipient.replace(/^\+/, ''), '[recipient]')
    .replace(/token=\S+/g, 'token=[token]')
    .replace(/\p{Cc}/gu, ' ')
    .slice(0, 700);
}
