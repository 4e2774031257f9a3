import type { Account, Membership } from '../../directory/users/account.ts';
import { isProvisional, mainAddress } from '../../directory/users/contacts.ts';
import type { EventFacts } from '../../services/audit/events.ts';

/** An offer of roles and groups to whoever has an email address. It is no account, and no credential of one. */
export interface UserInvitation {
  id: string;
  tokenHash: string;
  email: string;
  /** The account that had the email address when the link was sent. The link is then for no other. */
  accountId: string | null;
  roles: string[];
  /** Those that still exist. */
  groups: Membership[];
  clientId: string | null;
  locale: string | null;
  /** Who sent it, as the audit log names them. */
  actor: string | null;
  createdAt: number;
  sentAt: number;
  expiresAt: number;
  /** The row stays for a while, so that a second click on the link can still lead to the app. */
  acceptedAt: number | null;
}

export interface UserInvitationTable {
  findByHash(tokenHash: string): Promise<UserInvitation | undefined>;
  /** False if it has been accepted, revoked or sent again, or has expired. */
  acceptOnce(tokenHash: string, now: number): Promise<boolean>;
}

/**
 * Takes what `findByAddress` gave, and says who can accept. An account that has verified a phone, and has only
 * named this email address, may be somebody else's, so the invitee is then as new as they would be at a sign-up.
 */
export function inviteeOf(holder: Account | undefined, email: string): Account | 'new' | 'provisional' {
  if (isProvisional(holder, email) && !(holder?.email === email && holder.emailVerified))
    return 'provisional';
  return holder && mainAddress(holder) === email ? holder : 'new';
}

export function factsOfInvitation({
  id,
  email,
  accountId,
  roles,
  groups,
  clientId,
}: UserInvitation): EventFacts {
  const details = { invitationId: id, roles, groups: groups.map(({ name }) => name) };
  return { accountId: accountId ?? undefined, identifier: email, clientId: clientId ?? undefined, details };
}
