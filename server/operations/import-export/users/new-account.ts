import { randomUUID } from 'node:crypto';
import { blankAccount } from '../../../directory/users/blank-account.ts';
import { kindsOf, type Factor } from '../../../directory/users/factor.ts';
import { BadRecord } from '../../../kernel/bad-record.ts';
import {
  checkedEmail,
  checkedId,
  checkedName,
  checkedPhone,
  checkedRoles,
  factorData,
  hashToStore,
  type Terms,
} from './checks.ts';
import { checkedMemberships } from './groups.ts';
import type { Holdings } from './holdings.ts';
import type { OldPasskey, OldTotp, OldUser } from './old-user.ts';
import { checkedProfile } from './profile.ts';

const LANGUAGE = /^[a-z]{2,3}([_-][a-z\d]{2,8}){0,3}$/i;

export function newAccount(user: OldUser, terms: Terms): Holdings {
  const { now } = terms;
  const id = user.id === undefined ? randomUUID() : checkedId(user.id);
  const profile = checkedProfile(user, terms);
  const email = emailOf(user, profile.username !== null, terms);
  const number = user.phone === undefined ? null : checkedPhone(user.phone, terms.region);
  const phone = user.phoneVerified ? number : null;
  if (!email && !phone && !profile.username) {
    throw new BadRecord(
      number
        ? 'It has only a phone number that is not verified, so nobody could sign in to it. In a table, set phone_verified to true for the numbers that are.'
        : [
            'It has no email address, phone number or username, so nobody could sign in to it.',
            ...terms.remarks,
          ].join(' '),
    );
  }

  const createdAt = user.createdAt ?? now;
  const factor =
    (kind: string) =>
    (old: OldTotp | OldPasskey): Factor => ({
      id: randomUUID(),
      accountId: id,
      kind,
      label: checkedName(old.label),
      ...factorData(kind, old, terms),
      counter: 0,
      createdAt: old.createdAt ?? createdAt,
      lastUsedAt: null,
    });
  const factors = [
    ...(user.totps ?? []).map(factor('totp')),
    ...(user.passkeys ?? []).map(factor('passkey')),
  ];
  const locale = LANGUAGE.exec(user.locale ?? '')?.[0].replaceAll('_', '-') ?? null;
  if (user.locale && !locale) terms.leaveOut('locale');
  const identities = (user.identities ?? []).map(({ issuer, subject, label = null }) => {
    return { issuer, subject: checkedId(subject), label, createdAt, lastUsedAt: null };
  });
  return {
    account: {
      ...blankAccount(id, createdAt),
      ...profile,
      email,
      emailVerified: email !== null && user.emailVerified === true,
      phone,
      unprovedAddress: phone ? null : number,
      givenName: checkedName(user.givenName),
      familyName: checkedName(user.familyName),
      locale,
      roles: checkedRoles(user.roles?.length ? user.roles : [terms.defaultRole], terms),
      status: user.disabled ? 'disabled' : 'active',
      factors: kindsOf(factors),
      passwordHash: hashToStore(() => user.passwordHash?.(), terms),
      passwordChangeRequired: user.passwordChangeRequired === true,
      updatedAt: user.updatedAt ?? now,
      lastSignInAt: user.lastSignInAt ?? null,
    },
    groups: checkedMemberships(user.groups ?? [], terms),
    factors,
    records: { identities },
    consents: [],
  };
}

/** A user who has a username can do without an email address that no mail could reach, such as `admin@localhost`. */
function emailOf({ email }: OldUser, hasUsername: boolean, terms: Terms): string | null {
  try {
    return email === undefined ? null : checkedEmail(email);
  } catch (error) {
    if (!hasUsername || !(error instanceof BadRecord)) throw error;
    terms.leaveOut('email', `${error.message} It is left out, and the user signs in by username.`);
    return null;
  }
}
