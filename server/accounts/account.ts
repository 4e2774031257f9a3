export interface Profile {
  givenName: string | null;
  familyName: string | null;
  /** The registration type that the person chose, and what they gave for its fields. */
  type: string | null;
  fields: Record<string, string>;
  /** A second address given at registration. It counts for nothing, and is only offered when one is to be added. */
  unprovedAddress: string | null;
}

export type FactorKind = 'passkey' | 'totp';

export interface Account extends Profile {
  id: string;
  email: string | null;
  emailVerified: boolean;
  /** Only ever a proved one. */
  phone: string | null;
  /** The kinds of factor that it has, kept here so that a session's one query knows them. */
  factors: FactorKind[];
  /** The language of its last sign-in. */
  locale: string | null;
  passwordHash: string | null;
  /** Goes up when the password, an address or the status changes, and at signing out everywhere. Flows and links made under an older one are void. */
  credentialVersion: number;
  status: 'active' | 'disabled';
  roles: string[];
  createdAt: number;
  updatedAt: number;
  lastSignInAt: number | null;
}

export const FIRST_CREDENTIAL_VERSION = 1;

/** An account as it was when something was proved about it. */
export type AccountRef = Pick<Account, 'id' | 'credentialVersion'>;

export function refTo({ id, credentialVersion }: AccountRef): AccountRef {
  return { id, credentialVersion };
}

export function stillHolds(ref: AccountRef, account: Account | undefined): account is Account {
  return account?.status === 'active' && account.credentialVersion === ref.credentialVersion;
}

export interface AccountTable {
  find(id: string): Promise<Account | undefined>;
  findByAddress(address: string): Promise<Account | undefined>;
  /** False if its id or address is taken. */
  createOnce(account: Account): Promise<boolean>;
  /**
   * These two change an active account only while `ref` still holds, and lock its row until the
   * transaction ends. So a sign-in and a reset that race are put in order, and the loser gets undefined.
   */
  update(
    ref: AccountRef,
    changes: Partial<
      Pick<Account, 'givenName' | 'familyName' | 'factors' | 'locale' | 'updatedAt' | 'lastSignInAt'>
    >,
  ): Promise<Account | undefined>;
  changeCredentialsOnce(
    ref: AccountRef,
    changes: Partial<Pick<Account, 'passwordHash' | 'email' | 'emailVerified' | 'phone' | 'unprovedAddress'>>,
    now: number,
  ): Promise<Account | undefined>;
  /** Deletes it with all that hangs on it, and takes its addresses and devices out of the audit log. */
  erase(account: Account): Promise<void>;
}
