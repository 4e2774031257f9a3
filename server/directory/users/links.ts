import type { Clock } from '../../kernel/clock.ts';
import { hashSecret, newSecret } from '../../kernel/secrets.ts';
import type { Clients } from '../clients/clients.ts';

/** The paths of the pages that mailed links open. */
export type LinkPurpose = 'verify-email' | 'reset-password' | 'address-change';

/** Where a link was asked for, so that its page can lead back there. */
export interface LinkOrigin {
  clientId?: string;
  /** The hosted sign-in, as it stands in the path of its pages. */
  page?: string;
  /** When the cookies of that sign-in run out. */
  pageEndsAt?: number;
  browserHash?: string;
  /** The language that the app asked for. */
  locale?: string;
  /** For a reset link that an operator sent: whether it is their invitation. */
  invited?: boolean;
  /** For an undo link: the provisional change, the address that its message named, and where that went. */
  change?: { id: string; addressHash: string; recipientHash: string };
}

/** A link from before schema 004 does not say. Only an operator's had no origin at all. */
export function isInvitation(origin: LinkOrigin): boolean {
  return origin.invited ?? Object.keys(origin).length === 0;
}

export interface Link {
  purpose: LinkPurpose;
  /** An account, or the id that a registration has reserved for one. */
  accountId: string;
  /** Using a link changes its account, which voids this and every other link made before. */
  credentialVersion: number;
  origin: LinkOrigin;
  expiresAt: number;
}

export interface LinkTable {
  insert(tokenHash: string, link: Link): Promise<void>;
  find(tokenHash: string): Promise<Link | undefined>;
}

export class Links {
  constructor(private readonly deps: { table: LinkTable; clients: Clients; issuer: string; clock: Clock }) {}

  /** Gives the URL to mail. */
  async create(link: Omit<Link, 'expiresAt'>, lifetime: number): Promise<string> {
    const { table, clients, issuer, clock } = this.deps;
    const token = newSecret();
    await table.insert(hashSecret(token), { ...link, expiresAt: clock.now() + lifetime });
    // A link that was asked for on a hosted page leads back to one.
    const client = link.origin.page ? undefined : clients.find(link.origin.clientId);
    const ownScreen = link.purpose === 'verify-email' ? client?.verify_email_uri : client?.reset_password_uri;
    const url = new URL(ownScreen ?? `${issuer}/${link.origin.invited ? 'invitation' : link.purpose}`);
    url.searchParams.set('token', token);
    return url.href;
  }

  /** An expired link is still found for a while, so that its page can offer a way on. */
  async find(purpose: LinkPurpose, token: string): Promise<(Link & { expired: boolean }) | undefined> {
    const link = await this.deps.table.find(hashSecret(token));
    return link?.purpose === purpose
      ? { ...link, expired: link.expiresAt <= this.deps.clock.now() }
      : undefined;
  }
}
