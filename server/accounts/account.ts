export interface Profile {
  givenName: string | null;
  familyName: string | null;
  /** The registration type that the person chose, and what they gave for its fields. */
  type: string | null;
  fields: Record<string, string>;
}

export interface Account extends Profile {
  id: string;
  email: string;
  emailVerified: boolean;
  passwordHash: string | null;
  /** Goes up when the password, address or status changes. Flows and links made under an older one are void. */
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
  findByEmail(email: string): Promise<Account | undefined>;
  /** False if its id or address is taken. */
  createOnce(account: Account): Promise<boolean>;
  /**
   * These two change an active account only while `ref` still holds, and lock its row until the
   * transaction ends. So a sign-in and a reset that race are put in order, and the loser gets undefined.
   */
  recordSignIn(ref: AccountRef, now: number): Promise<Account | undefined>;
  changePasswordOnce(ref: AccountRef, passwordHash: string, now: number): Promise<Account | undefined>;
}
