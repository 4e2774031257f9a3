/** An enrolled second factor. What `data` holds is its sign-in method's business. */
export interface Factor<Data = object> {
  id: string;
  accountId: string;
  kind: string;
  /** The user's name for it. */
  label: string | null;
  /** What an authenticator calls it, where no two accounts may have the same. */
  credentialId?: string;
  data: Data;
  /** Against replay: such as a time step, or a count of signatures. */
  counter: number;
  createdAt: number;
  lastUsedAt: number | null;
}

export interface FactorTable {
  /** False if the credential is already some account's. */
  insertOnce(factor: Factor): Promise<boolean>;
  allOf(accountId: string): Promise<Factor[]>;
  findByCredentialId(credentialId: string): Promise<Factor | undefined>;
  /** True only if `counter` is beyond the last one; or, with `zeroAllowed`, both are zero. */
  advanceOnce(id: string, counter: number, now: number, zeroAllowed: boolean): Promise<boolean>;
  delete(accountId: string, id: string): Promise<Factor | undefined>;
  eachOfKind(kind: string): AsyncIterable<Factor>;
  replaceData(id: string, data: Factor['data']): Promise<void>;
}

export function kindsOf(factors: Factor[]): string[] {
  return [...new Set(factors.map(({ kind }) => kind))].sort();
}
