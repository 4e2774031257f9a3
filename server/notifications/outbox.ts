import { randomUUID } from 'node:crypto';
import type { Events } from '../audit/events.ts';
import { DAY, MINUTE, SECOND, type Clock } from '../kernel/clock.ts';
import type { Jobs } from '../kernel/jobs.ts';
import type { Keyring } from '../kernel/keyring.ts';
import type { Log } from '../kernel/log.ts';
import { causeOf } from '../kernel/start-error.ts';
import type { Transactions } from '../kernel/transactions.ts';
import { Undeliverable, type Mail, type Mailer } from './mail.ts';
import type { Notice } from './notice.ts';

export interface Message {
  id: string;
  kind: Notice['kind'];
  channel: 'email';
  recipient: string;
  accountId: string | null;
  status: 'queued' | 'sent' | 'failed' | 'expired' | 'withheld';
  /** The sealed notice, until the message is settled. */
  content: string | null;
  createdAt: number;
  expiresAt: number;
}

export interface MessageTable {
  insert(message: Message): Promise<void>;
  find(id: string): Promise<Message | undefined>;
  /** Counts an attempt. Any status but `queued` also erases the content. */
  recordAttempt(id: string, status: Message['status'], error: string | null, now: number): Promise<void>;
}

export interface SendOptions {
  accountId?: string;
  /** For a code or link: someone is waiting for it, and it is dropped once it no longer works. */
  lifetime?: number;
  /** Does the same work and sends nothing, so that the time taken does not tell whether there is an account. */
  withhold?: boolean;
}

const QUEUE = { name: 'mail', concurrency: 2 };
const NOTICE_LIFE = 3 * DAY;

interface Deps {
  table: MessageTable;
  jobs: Jobs;
  mailer: Mailer;
  compose: (notice: Notice) => Omit<Mail, 'id' | 'to'>;
  events: Events;
  keyring: Keyring;
  transactions: Transactions;
  clock: Clock;
  log: Log;
}

/** A message is queued in the transaction of its cause. No request waits for SMTP, and a crash loses nothing. */
export class Outbox {
  constructor(private readonly deps: Deps) {}

  async startWorker(): Promise<void> {
    await this.deps.jobs.work<{ id: string }>(QUEUE, ({ id }) => this.#deliver(id));
  }

  async send(recipient: string, notice: Notice, options: SendOptions): Promise<void> {
    const { table, jobs, keyring, transactions, clock } = this.deps;
    const { accountId = null, lifetime = NOTICE_LIFE } = options;
    const [id, createdAt, content] = [randomUUID(), clock.now(), keyring.seal('message', notice)];
    const longestWait = options.lifetime ? 15 * SECOND : 5 * MINUTE;
    await transactions.run(async () => {
      const expiresAt = createdAt + lifetime;
      await table.insert({
        id,
        kind: notice.kind,
        channel: 'email',
        recipient,
        accountId,
        ...(options.withhold ? { status: 'withheld', content: null } : { status: 'queued', content }),
        createdAt,
        expiresAt,
      });
      await jobs.queue(QUEUE, { id }, { longestWait, keepTrying: lifetime });
    });
  }

  async #deliver(id: string): Promise<void> {
    const { table, mailer, compose, keyring, clock, log } = this.deps;
    const message = await table.find(id);
    if (!message?.content) return;
    if (message.expiresAt <= clock.now())
      return this.#giveUp(message, 'expired', 'Not delivered before it expired');
    const notice = keyring.unseal<Notice>('message', message.content);
    if (!notice) return this.#giveUp(message, 'failed', 'Sealed with another GATEHOUSE_SECRET');

    try {
      await mailer.send({ id, to: message.recipient, ...compose(notice) });
    } catch (error) {
      const cause = withoutSecrets(causeOf(error), notice);
      if (error instanceof Undeliverable) return this.#giveUp(message, 'failed', cause);
      log.warn(
        { messageId: id, kind: message.kind, cause },
        'A mail could not be sent, and will be tried again',
      );
      await table.recordAttempt(id, 'queued', cause, clock.now());
      // eslint-disable-next-line preserve-caught-error -- the queue stores what is thrown, and the cause may quote a code
      throw new Error(cause);
    }
    await table.recordAttempt(id, 'sent', null, clock.now());
  }

  async #giveUp(
    { id, kind, recipient, accountId }: Message,
    status: 'failed' | 'expired',
    cause: string,
  ): Promise<void> {
    const { table, events, transactions, clock, log } = this.deps;
    log.error({ messageId: id, kind, cause }, 'A mail was given up');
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

/** A mail server's refusal may quote the subject or a link. */
function withoutSecrets(text: string, notice: Notice): string {
  const withoutCode = 'code' in notice ? text.replaceAll(notice.code, '[code]') : text;
  return withoutCode
    .replace(/token=\S+/g, 'token=[token]')
    .replace(/\p{Cc}/gu, ' ')
    .slice(0, 500);
}
