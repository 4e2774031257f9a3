import type { AccountRef } from '../accounts/account.ts';

export const ACR_BASIC = 'urn:gatehouse:basic';
export const ACR_MFA = 'urn:gatehouse:mfa';

/** What has been proved. A flow gathers facts, and its session keeps them, so this is a stored format. */
export interface Facts {
  account?: AccountRef;
  /** The person has no account yet, only this attempt at one. */
  registrationId?: string;
  firstStep?: { method: 'password'; at: number };
  /** The registration's address was proved in this flow. */
  addressProved?: boolean;
  deviceTrusted?: boolean;
  secondStep?: { method: 'email'; at: number };
}

export function acrOf(facts: Facts): string {
  return facts.secondStep ? ACR_MFA : ACR_BASIC;
}

/** RFC 8176. */
export function amrOf(facts: Facts): string[] {
  return facts.secondStep ? ['pwd', 'otp', 'mfa'] : ['pwd'];
}
