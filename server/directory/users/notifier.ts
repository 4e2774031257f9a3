import type { Uses } from '../../config/base.ts';
import type { Caller } from '../../kernel/caller.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { Addresses } from '../../services/addresses/addresses.ts';
import { occasion, type Change, type Notice, type Occasion } from '../../services/notifications/notice.ts';
import type { Outbox } from '../../services/notifications/outbox.ts';
import type { Limits } from '../../services/rate-limits/limits.ts';
import type { Clients } from '../clients/clients.ts';
import type { Account } from './account.ts';
import { verifiedAddressesOf } from './contacts.ts';

interface Deps extends Uses<'issuer' | 'clock'> {
  outbox: Outbox;
  addresses: Addresses;
  limits: Limits;
  clients: Clients;
}

/** Tells an account's owner what has happened to it: by mail, or by text where there is no address to mail. */
export class Notifier {
  constructor(private readonly deps: Deps) {}

  /** What every warning says: when, from which device, and where to go if it was someone else. */
  warning(caller: Caller): Occasion & { link: string; noReset?: true } {
    const { clients, issuer, clock } = this.deps;
    const remedy = clients.signInMethods().includes('password')
      ? { link: `${issuer}/reset-password` }
      : ({ link: `${issuer}/account`, noReset: true } as const);
    return { ...occasion(caller, clock), ...remedy };
  }

  changed(account: Account, change: Change, caller: Caller, to?: string[]): Promise<boolean> {
    return this.tell(account, { kind: 'account-changed', change, ...this.warning(caller) }, to);
  }

  /** To the first of the addresses that can take it. False if none can. */
  async tell(account: Account, notice: Notice, to = verifiedAddressesOf(account)): Promise<boolean> {
    const { outbox, addresses, limits } = this.deps;
    const route = addresses.routesTo(...to).find(({ channel }) => outbox.sendsNotices(channel));
    if (!route) return false;
    try {
      if (route.channel !== 'email') await limits.message('notice', route.to);
    } catch (error) {
      // A text costs money, and what it reports must not fail for want of it.
      if (error instanceof Refusal && error.code === 'RATE_LIMIT_EXCEEDED') return false;
      throw error;
    }
    await outbox.send(route, notice, { accountId: account.id, locale: account.locale });
    return true;
  }
}
