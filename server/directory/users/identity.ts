import { hashSecret } from '../../kernel/secrets.ts';

/** Who someone is at another provider. Neither part is ever an address, which can change hands. */
export interface IdentityRef {
  issuer: string;
  subject: string;
}

export interface Identity extends IdentityRef {
  accountId: string;
  /** What the user is called there. It is only shown. */
  label: string | null;
  createdAt: number;
  lastUsedAt: number | null;
}

/** Names an identity in a path. */
export function handleOf({ issuer, subject }: IdentityRef): string {
  return hashSecret(`${issuer} ${subject}`);
}

export interface IdentityTable {
  find(ref: IdentityRef): Promise<Identity | undefined>;
  allOf(accountId: string): Promise<Identity[]>;
  /** False if it is already some account's. */
  insertOnce(identity: Identity): Promise<boolean>;
  noteUse(ref: IdentityRef, label: string | null, now: number): Promise<void>;
  delete(ref: IdentityRef): Promise<void>;
}

/** What a provider says of someone. */
export interface ExternalUser extends IdentityRef {
  label?: string;
  email?: string;
  /** Whether the provider's word on the address can be taken. */
  emailVerified: boolean;
  givenName?: string;
  familyName?: string;
  picture?: string;
  /** When they last signed in there, if the provider says. */
  authenticatedAt?: number;
}

export interface ProviderAnswer {
  upstreamId: string;
  person: ExternalUser;
}
