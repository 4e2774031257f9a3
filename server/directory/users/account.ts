import type { Metadata } from './metadata.ts';

export interface Profile {
  givenName: string | null;
  familyName: string | null;
  /** The registration type that the user chose, and what they gave for its fields. */
  type: string | null;
  fields: Record<string, string>;
  /** A second address given at registration. It counts for nothing, and is only offered when one is to be added. */
  unprovedAddress: string | null;
}

/**
 * A new email address or phone that the user has verified, without showing that the account is theirs. Apps are shown
 * it and it signs in, but it gets no code, link or notice: `email` and `phone` keep those jobs until it is final.
 */
export interface Provisional {
  provisionalEmail: string | null;
  provisionalPhone: string | null;
  provisionalEndsAt: number | null;
  provisionalChange: {
    /** Ties undo links to the change. */
    id: string;
    /** The session that made it stays signed in when it becomes final. */
    sessionId: string;
    /** No undo link could be sent, so at its end it is dropped. */
    lapses?: boolean;
  } | null;
}

/** A group, as its members' accounts have it. */
export interface Membership {
  id: string;
  name: string;
  roles: string[];
}

export interface Account extends Profile, Provisional {
  id: string;
  /** As it was given. The `usernames` table keeps it unique. */
  username: string | null;
  email: string | null;
  /** An address that is not verified only names the account. It came by import or from an admin. */
  emailVerified: boolean;
  /** Only ever a verified one. */
  phone: string | null;
  /** The kinds of factor that it has, kept here so that a session's one query knows them. */
  factors: string[];
  /** The language of its last sign-in. */
  locale: string | null;
  passwordHash: string | null;
  /** The user must choose another password before any sign-in finishes. A new password clears it. */
  passwordChangeRequired: boolean;
  /** It was made by a sign-up that no admin has approved yet. */
  approvalPending: boolean;
  /** The app where that sign-up began. */
  approvalClientId: string | null;
  /** Goes up when the password, an address or the status changes, and at signing out everywhere. Flows and links made under an older one are void. */
  credentialVersion: number;
  status: 'active' | 'disabled';
  /** Its own. See `effectiveRoles`. */
  roles: string[];
  /** By name. They are read with the account, and are no column of it. */
  groups: Membership[];
  picture: string | null;
  /** Only admins write it. */
  appMetadata: Metadata;
  userMetadata: Metadata;
  createdAt: number;
  updatedAt: number;
  lastSignInAt: number | null;
}

export const FIRST_CREDENTIAL_VERSION = 1;

/** An account as it was when a credential of it was checked. */
export type AccountRef = Pick<Account, 'id' | 'credentialVersion'>;

export function refTo({ id, credentialVersion }: AccountRef): AccountRef {
  return { id, credentialVersion };
}

export function stillHolds(ref: AccountRef, account: Account | undefined): account is Account {
  return account?.status === 'active' && account.credentialVersion === ref.credentialVersion;
}

export interface AccountTable {
  find(id: string): Promise<Account | undefined>;
  /** Whether it is verified, unverified or provisional. */
  findByAddress(address: string): Promise<Account | undefined>;
  /** Without regard to case. A username that was given up finds nobody. */
  findByUsername(username: string): Promise<Account | undefined>;
  anyUsername(): Promise<boolean>;
  /** The id of the only account that may have it, even if that has since been renamed or deleted. An account's id is its own too. */
  ownerOfUsername(username: string): Promise<string | undefined>;
  /** False if it is, or ever was, another account's. Call it in the transaction that gives the username. */
  claimUsernameOnce(username: string, accountId: string): Promise<boolean>;
  /** Holds the row until the transaction ends. */
  lock(id: string): Promise<Account | undefined>;
  /** One batch of the active accounts whose provisional change has waited long enough. */
  withProvisionalDue(now: number): Promise<Account[]>;
  /** False if its id or address is taken. */
  createOnce(account: Account): Promise<boolean>;
  /**
   * These two change an active account only while `ref` still holds, and lock its row until the
   * transaction ends. So a sign-in and a reset that race are put in order, and the loser gets undefined.
   */
  update(
    ref: AccountRef,
    changes: Partial<
      Omit<Account, 'id' | 'email' | 'passwordHash' | 'credentialVersion' | 'status' | 'groups' | 'createdAt'>
    >,
  ): Promise<Account | undefined>;
  changeCredentialsOnce(
    ref: AccountRef,
    changes: Partial<
      Pick<Account, 'passwordHash' | 'email' | 'emailVerified' | 'phone' | 'unprovedAddress'> & Provisional
    >,
    now: number,
  ): Promise<Account | undefined>;
  /** For a new hash of the same password. It does nothing if the password has changed meanwhile. */
  replaceHashOnce(id: string, before: string, after: string): Promise<void>;
  /** Takes the address from another account that has not verified it, and gives that account's id. */
  releaseUnverified(address: string, exceptId: string, now: number): Promise<string | undefined>;
  /** Deletes it with all that hangs on it, and takes its addresses and devices out of the audit log. */
  erase(account: Account): Promise<void>;
}
