import type { FactorKind } from './account.ts';
import type { Credential } from '../../sessions/evidence/credentials.ts';

interface Common {
  id: string;
  accountId: string;
  /** The person's name for a passkey. */
  label: string | null;
  /** A TOTP's last time step, or a passkey's signature count. */
  counter: number;
  createdAt: number;
  lastUsedAt: number | null;
}

/** How an authenticator app makes its codes. */
export interface TotpRules {
  algorithm: 'sha1' | 'sha256' | 'sha512';
  digits: number;
  /** In seconds. */
  period: number;
}

export interface TotpFactor extends Common {
  kind: 'totp';
  /** Only an imported one has rules of its own. */
  data: { sealedSecret: string; rules?: TotpRules };
}

export interface PasskeyFactor extends Common {
  kind: 'passkey';
  credentialId: string;
  data: { publicKey: string; transports: string[]; synced: boolean };
}

export type Factor = TotpFactor | PasskeyFactor;

export interface FactorTable {
  /** False if the credential is already some account's. */
  insertOnce(factor: Factor): Promise<boolean>;
  allOf(accountId: string): Promise<Factor[]>;
  findPasskey(credentialId: string): Promise<PasskeyFactor | undefined>;
  /** True only if `counter` is beyond the last one; or, with `zeroAllowed`, both are zero. */
  advanceOnce(id: string, counter: number, now: number, zeroAllowed: boolean): Promise<boolean>;
  delete(accountId: string, id: string): Promise<Factor | undefined>;
  /** Every TOTP, in batches. */
  eachTotp(): AsyncIterable<TotpFactor[]>;
  replaceData(id: string, data: Factor['data']): Promise<void>;
}

export function kindsOf(factors: Factor[]): FactorKind[] {
  return (['passkey', 'totp'] as const).filter((kind) => factors.some((factor) => factor.kind === kind));
}

/** What goes with a factor. Recovery codes are good only while the account has one. */
export function credentialsLostWith({ kind, id }: Factor, left: FactorKind[]): Credential[] {
  return left.length > 0 ? [{ kind, id }] : [{ kind, id }, { kind: 'recovery_code' }];
}
