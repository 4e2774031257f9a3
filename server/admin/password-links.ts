import type { Uses } from '../config/base.ts';
import type { Clients } from '../directory/clients/clients.ts';
import type { Account } from '../directory/users/account.ts';
import { mainAddress } from '../directory/users/contacts.ts';
import type { Links } from '../directory/users/links.ts';
import type { Caller } from '../kernel/caller.ts';
import { Refusal } from '../kernel/refusal.ts';
import type { Addresses } from '../services/addresses/addresses.ts';
import type { Events } from '../services/audit/events.ts';
import type { Outbox } from '../services/notifications/outbox.ts';

interface Deps extends Uses<'settings'> {
  links: Links;
  clients: Clients;
  addresses: Addresses;
  outbox: Outbox;
  events: Events;
}

/** The links that an operator has sent so that someone can choose a password. The operator never sees them. */
export class PasswordLinks {
  constructor(private readonly deps: Deps) {}

  invite(account: Account, caller: Caller): Promise<void> {
    return this.#send(account, 'invitation', this.deps.settings.registration.pending, caller);
  }

  /** Someone who has never got in is invited again. */
  reset(account: Account, caller: Caller): Promise<void> {
    if (account.passwordHash === null && account.lastSignInAt === null) return this.invite(account, caller);
    if (!this.deps.clients.signInMethods().includes('password'))
      throw new Refusal('CONFLICT', { reason: 'passwordsOff' });
    return this.#send(account, 'reset-password', this.deps.settings.codes.reset_link, caller);
  }

  async #send(
    account: Account,
    kind: 'invitation' | 'reset-password',
    linkLife: number,
    caller: Caller,
  ): Promise<void> {
    const { links, addresses, outbox, events } = this.deps;
    const { id: accountId, credentialVersion, locale } = account;
    if (account.status !== 'active') throw new Refusal('CONFLICT', { reason: 'disabled' });
    const route = addresses
      .routesTo(mainAddress(account))
      .find(({ channel }) => outbox.sendsNotices(channel));
    if (!route) throw new Refusal('CONFLICT', { reason: 'noRoute' });
    const link = await links.create(
      { purpose: 'reset-password', accountId, credentialVersion, origin: { invited: kind === 'invitation' } },
      linkLife,
    );
    const { name: app, sign_in } = this.deps.settings;
    const hasNoPassword = kind === 'invitation' && !sign_in.methods.includes('password');
    const notice = hasNoPassword ? ({ kind: 'join', app } as const) : { kind };
    await outbox.send(route, { ...notice, link, linkLife }, { accountId, locale, lifetime: linkLife });
    const who = { accountId, identifier: route.to, caller };
    await events.record(kind === 'invitation' ? 'user.invited' : 'password.reset_requested', who);
  }
}
