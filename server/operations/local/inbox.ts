import { DAY, type Clock } from '../../kernel/clock.ts';
import type { Keyring } from '../../kernel/keyring.ts';
import { change, type Store } from '../../kernel/store.ts';
import type { Channel } from '../../services/addresses/addresses.ts';
import type { Mail, Mailer } from '../../services/notifications/mail.ts';
import type { PhoneSender } from '../../services/notifications/phone.ts';

export interface InboxMail extends Mail {
  channel: Channel;
  receivedAt: number;
}

const INDEX = 'inbox';
const MOST_KEPT = 100;
const KEPT_FOR = 7 * DAY;

/** Stands in for a mail server, and for phone providers, in local mode. Mail is stored encrypted, as it is in the queue. */
export class Inbox implements Mailer {
  constructor(private readonly deps: { store: Store; keyring: Keyring; clock: Clock }) {}

  readonly phone: PhoneSender = {
    sendsNotices: true,
    send: ({ id, channel, to, text }) => this.send({ id, to, subject: text, text, html: '' }, channel),
  };

  async send(mail: Mail, channel: Channel = 'email'): Promise<void> {
    const { store, keyring, clock } = this.deps;
    const [receivedAt, expiresAt] = [clock.now(), clock.now() + KEPT_FOR];
    await store.put(
      `${INDEX}:${mail.id}`,
      keyring.encrypt('message', { ...mail, channel, receivedAt }),
      expiresAt,
    );
    await change<string[], void>(store, INDEX, (ids = []) => ({
      next: { value: [...new Set([mail.id, ...ids])].slice(0, MOST_KEPT), expiresAt },
      result: undefined,
    }));
  }

  /** Newest first. */
  async all(): Promise<InboxMail[]> {
    const { store, keyring } = this.deps;
    const ids = await store.get<string[]>(INDEX);
    const sealed = ids ? await store.getMany(ids.map((id) => `${INDEX}:${id}`)) : [];
    return sealed.flatMap(
      (text) => (typeof text === 'string' && keyring.decrypt<InboxMail>('message', text)) || [],
    );
  }
}
