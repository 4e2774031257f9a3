import { DAY, type Clock } from '../kernel/clock.ts';
import type { Keyring } from '../kernel/keyring.ts';
import { change, type Store } from '../kernel/store.ts';
import type { Mail, Mailer } from '../notifications/mail.ts';

export interface InboxMail extends Mail {
  receivedAt: number;
}

const INDEX = 'inbox';
const MOST_KEPT = 100;
const KEPT_FOR = 7 * DAY;

/** Stands in for a mail server in local mode. Mail rests sealed, as it does in the queue. */
export class Inbox implements Mailer {
  constructor(private readonly deps: { store: Store; keyring: Keyring; clock: Clock }) {}

  async send(mail: Mail): Promise<void> {
    const { store, keyring, clock } = this.deps;
    const [receivedAt, expiresAt] = [clock.now(), clock.now() + KEPT_FOR];
    await store.put(`${INDEX}:${mail.id}`, keyring.seal('message', { ...mail, receivedAt }), expiresAt);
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
      (text) => (typeof text === 'string' && keyring.unseal<InboxMail>('message', text)) || [],
    );
  }
}
