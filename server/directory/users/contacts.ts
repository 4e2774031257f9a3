// What each of an account's email addresses and phone numbers is good for.
import { kindOf, type AddressKind } from '../../services/addresses/addresses.ts';
import type { Account } from './account.ts';
import { provisionalAddressesOf } from './provisional.ts';

/** All that it signs in with. */
export function addressesOf(account: Account): string[] {
  const own = [account.email, account.phone].filter((address) => address !== null);
  return [...new Set([...own, ...provisionalAddressesOf(account)])];
}

/** The only ones that get sign-in codes, reset links and notices. A provisional one is not among them. */
export function verifiedAddressesOf({ email, emailVerified, phone }: Account): string[] {
  return [emailVerified ? email : null, phone].filter((address) => address !== null);
}

/** Who hears that the address of this kind changes: the one that is being replaced, and the email address or else the phone. */
export function toldOfChange(account: Account, kind: AddressKind): string[] {
  return verifiedAddressesOf(account).filter((address, index) => index === 0 || kindOf(address) === kind);
}

/** The changes that give an account this address. */
export function verified(address: string): { email: string; emailVerified: true } | { phone: string } {
  return kindOf(address) === 'email' ? { email: address, emailVerified: true } : { phone: address };
}

export function isProvisional(account: Account | undefined, address: string): boolean {
  return account !== undefined && provisionalAddressesOf(account).includes(address);
}

/** These are only offered when one is to be added. */
export function unverifiedAddressesOf({ email, emailVerified, unprovedAddress }: Account): string[] {
  return [emailVerified ? null : email, unprovedAddress].filter((address) => address !== null);
}

export function isUnverified({ email, emailVerified }: Account, address: string | null | undefined): boolean {
  return email !== null && email === address && !emailVerified;
}

/** Takes what `findByAddress` gave. Nobody else can then have the address. */
export function holdsAddress(account: Account | undefined, address: string): account is Account {
  return (
    account !== undefined &&
    (verifiedAddressesOf(account).includes(address) || isProvisional(account, address))
  );
}

/** Empty for an account that has none. */
export function mainAddress(account: Account): string {
  return verifiedAddressesOf(account)[0] ?? account.email ?? '';
}

/** Someone else verified the email address that it had not. Its password alone never opened it, and still must not. */
export function lostItsAddress({ email, phone, unprovedAddress }: Account): boolean {
  return email === null && phone === null && unprovedAddress !== null && kindOf(unprovedAddress) === 'email';
}

/** It has nothing that a new device could be asked for. */
export function hasOnlyUsername(account: Account): boolean {
  const { username, email, phone, factors } = account;
  return username !== null && !email && !phone && factors.length === 0 && !lostItsAddress(account);
}

/** What its password must not be. */
export function namesOf(account: Account): string[] {
  return [mainAddress(account), account.username ?? ''];
}

/** What to call the account in the audit log, on its pages and in an authenticator. Never send anything to it. */
export function mainIdentifier(account: Account): string {
  return mainAddress(account) || (account.username ?? '');
}
