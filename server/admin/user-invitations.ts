import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import type { Uses } from '../config/base.ts';
import type { Client } from '../config/client.ts';
import { ACCOUNT_CLIENT, CONSOLE_CLIENT } from '../directory/clients/built-in.ts';
import type { Clients } from '../directory/clients/clients.ts';
import { carriedRolesProblem, tidyRoles } from '../directory/groups/group-roles.ts';
import type { Memberships } from '../directory/groups/memberships.ts';
import type { AccountTable } from '../directory/users/account.ts';
import type { Caller } from '../kernel/caller.ts';
import { Refusal } from '../kernel/refusal.ts';
import { hashSecret, newSecret } from '../kernel/secrets.ts';
import { refuseProblems } from '../kernel/validation.ts';
import { kindOf, type Addresses } from '../services/addresses/addresses.ts';
import type { Events } from '../services/audit/events.ts';
import type { Languages } from '../services/i18n/languages.ts';
import type { Outbox } from '../services/notifications/outbox.ts';
import { factsOfInvitation, inviteeOf, type UserInvitation } from '../sign-in/invitations/invitation.ts';
import type { InviteeSignIn } from '../sign-in/invitations/invitee-sign-in.ts';
import { iso, listOf, type List, type Paging, type Position, type Slice } from './lists.ts';

export const invitationShape = z.object({
  id: z.string(),
  email: z.string(),
  roles: z.array(z.string()),
  groups: z.array(z.string()).describe('By name.'),
  clientId: z.string().nullable(),
  status: z.enum(['pending', 'expired']),
  invitedBy: z.string().nullable().describe('user:<id>, client:<id> or cli:<system user>.'),
  createdAt: z.string().describe('ISO 8601.'),
  sentAt: z.string().describe('ISO 8601.'),
  expiresAt: z.string().describe('ISO 8601.'),
});

export type InvitationView = z.infer<typeof invitationShape>;

export interface InvitationForm {
  email: string;
  roles?: string[];
  groups?: string[];
  clientId?: string;
  locale?: string;
}

type InvitationLink = Pick<UserInvitation, 'tokenHash' | 'accountId' | 'sentAt' | 'expiresAt'>;

/** It knows only the invitations that have not been accepted. */
export interface SentInvitationTable {
  list(email: string | undefined, after: Position | undefined, most: number): Promise<Slice<UserInvitation>>;
  find(id: string): Promise<UserInvitation | undefined>;
  allFor(email: string): Promise<UserInvitation[]>;
  insert(invitation: UserInvitation): Promise<void>;
  replaceLinkOnce(id: string, link: InvitationLink): Promise<boolean>;
  deleteOnce(id: string): Promise<boolean>;
}

interface Deps extends Uses<'settings' | 'issuer' | 'clock' | 'transactions'> {
  table: SentInvitationTable;
  accounts: AccountTable;
  memberships: Memberships;
  inviteeSignIn: InviteeSignIn;
  clients: Clients;
  addresses: Addresses;
  languages: Languages;
  outbox: Outbox;
  events: Events;
}

/** The invitations that an operator sends to users. The link goes into the email and nowhere else. */
export class UserInvitations {
  constructor(private readonly deps: Deps) {}

  /** The apps that a user can be sent to. One that registered itself could lead anywhere. */
  get apps(): Client[] {
    return this.deps.clients
      .all()
      .filter(({ client_id }) => client_id !== ACCOUNT_CLIENT && client_id !== CONSOLE_CLIENT)
      .filter(({ grant_types, auth_api }) => auth_api || grant_types.includes('authorization_code'));
  }

  get locales(): string[] {
    return this.deps.languages.locales;
  }

  list({ email, ...paging }: Paging & { email?: string }): Promise<List<InvitationView>> {
    const { table, addresses } = this.deps;
    const normal = email && (addresses.read(email, 'email').address || email);
    return listOf(
      paging,
      (after, most) => table.list(normal, after, most),
      (invitation) => this.#view(invitation),
    );
  }

  async show(id: string): Promise<InvitationView> {
    return this.#view(await this.#find(id));
  }

  /** One that offers exactly what an earlier one does is that one, sent again. */
  create(form: InvitationForm, caller: Caller): Promise<InvitationView> {
    const { table, events, transactions, clock } = this.deps;
    return transactions.run(async () => {
      const offer = await this.#offerIn(form);
      const same = (await table.allFor(offer.email)).find((one) =>
        isDeepStrictEqual(termsOf(one), termsOf(offer)),
      );
      if (same) return this.resend(same.id, caller);
      const made = {
        id: randomUUID(),
        actor: caller.actor ?? null,
        createdAt: clock.now(),
        acceptedAt: null,
      };
      const invitation = { ...offer, ...made, ...(await this.#sendLink(offer)) };
      await table.insert(invitation);
      await events.record('invitation.created', { ...factsOfInvitation(invitation), caller });
      return this.#view(invitation);
    });
  }

  /** The earlier link stops working. */
  resend(id: string, caller: Caller): Promise<InvitationView> {
    const { table, events, transactions } = this.deps;
    return transactions.run(async () => {
      const before = await this.#find(id);
      const link = await this.#sendLink(before);
      if (!(await table.replaceLinkOnce(id, link))) throw noSuchInvitation();
      await events.record('invitation.resent', { ...factsOfInvitation({ ...before, ...link }), caller });
      return this.#view({ ...before, ...link });
    });
  }

  revoke(id: string, caller: Caller): Promise<void> {
    const { table, events, transactions } = this.deps;
    return transactions.run(async () => {
      const invitation = await this.#find(id);
      if (!(await table.deleteOnce(id))) throw noSuchInvitation();
      await events.record('invitation.revoked', { ...factsOfInvitation(invitation), caller });
    });
  }

  async #offerIn(form: InvitationForm): Promise<Offer> {
    const { memberships, addresses, languages } = this.deps;
    const { address: email, problem } = addresses.read(form.email, 'email');
    const [roles, clientId] = [tidyRoles(form.roles ?? []), form.clientId || null];
    const locale = form.locale ? languages.find([form.locale])?.locale : null;
    refuseProblems({
      email: problem ?? (kindOf(email) === 'email' ? undefined : { id: 'emailInvalid' }),
      roles: carriedRolesProblem(roles),
      clientId:
        clientId && !this.apps.some(({ client_id }) => client_id === clientId)
          ? { id: 'invitationApp' }
          : undefined,
      locale: locale === undefined ? { id: 'invitationLocale', text: this.locales.join(', ') } : undefined,
    });
    return {
      email,
      roles,
      clientId,
      locale: locale ?? null,
      groups: await memberships.named(form.groups ?? []),
    };
  }

  /** Queues the email in the caller's transaction, and gives what is kept of its link. */
  async #sendLink({ email, clientId, locale }: Offer): Promise<InvitationLink> {
    const { accounts, clients, outbox, settings, issuer, clock } = this.deps;
    const invitee = inviteeOf(await accounts.findByAddress(email), email);
    if (invitee === 'provisional') throw unfit('provisionalInvitee');
    if (invitee === 'new' && !this.deps.inviteeSignIn.suitsEmail(clientId)) throw unfit('noEmailSignIn');
    const account = invitee === 'new' ? undefined : invitee;
    if (account?.status === 'disabled') throw unfit('disabledInvitee');

    const [token, sentAt, linkLife] = [newSecret(), clock.now(), settings.registration.pending];
    const app = clients.find(clientId ?? undefined)?.client_name ?? settings.name;
    const notice = { kind: 'join', app, link: `${issuer}/invitation?token=${token}`, linkLife } as const;
    const options = { accountId: account?.id, locale: locale ?? account?.locale, lifetime: linkLife };
    await outbox.send({ channel: 'email', to: email }, notice, options);
    return {
      tokenHash: hashSecret(token),
      accountId: account?.id ?? null,
      sentAt,
      expiresAt: sentAt + linkLife,
    };
  }

  async #find(id: string): Promise<UserInvitation> {
    const invitation = await this.deps.table.find(id);
    if (!invitation) throw noSuchInvitation();
    return invitation;
  }

  #view({ id, email, roles, groups, clientId, actor, ...times }: UserInvitation): InvitationView {
    return {
      id,
      email,
      roles,
      groups: groups.map(({ name }) => name),
      clientId,
      status: times.expiresAt > this.deps.clock.now() ? 'pending' : 'expired',
      invitedBy: actor,
      createdAt: iso(times.createdAt),
      sentAt: iso(times.sentAt),
      expiresAt: iso(times.expiresAt),
    };
  }
}

type Offer = Pick<UserInvitation, 'email' | 'roles' | 'groups' | 'clientId' | 'locale'>;

function termsOf({ roles, groups, clientId, locale }: Offer): unknown[] {
  return [roles, groups.map(({ id }) => id), clientId, locale];
}

function unfit(reason: 'provisionalInvitee' | 'disabledInvitee' | 'noEmailSignIn'): Refusal {
  return new Refusal('CONFLICT', { reason, fields: { email: { id: reason } } });
}

function noSuchInvitation(): Refusal {
  return new Refusal('NOT_FOUND', { reason: 'userInvitation' });
}
