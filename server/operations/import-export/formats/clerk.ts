import { isObject } from '../files/json.ts';
import { clerkHash } from '../users/clerk-hashes.ts';
import type { Fields } from '../users/fields.ts';
import { GITHUB, GOOGLE, metadataIn, rolesIn, type OldUser } from '../users/old-user.ts';
import type { Format } from './format.ts';

const ISSUERS = new Map([
  ['google', GOOGLE],
  ['github', GITHUB],
]);

interface Contact {
  value?: string;
  /** Undefined where the file does not say. */
  verified?: boolean;
}

/** The dashboard's CSV, the JSON of Clerk's support and migration tool, and the users of its Backend API. */
export const clerk: Format = {
  recognises: (record) =>
    record.has('primary_email_address', 'primary_email_address_id', 'password_hasher', 'unsafe_metadata'),
  names: {
    email: ['primary_email_address', 'email_addresses'],
    picture: ['image_url', 'profile_image_url'],
    appMetadata: ['private_metadata', 'public_metadata'],
    userMetadata: ['unsafe_metadata'],
    passwordHash: ['password_digest'],
  },

  read(record) {
    const email = contactIn(record, 'email_address', 'email_addresses');
    const phone = contactIn(record, 'phone_number', 'phone_numbers');
    const [secret, appMetadata] = [record.text('totp_secret'), appMetadataIn(record)];
    if (record.flag('totp_enabled') && !secret)
      record.leaveOut('totp_enabled', 'Its second factor is left out: the file does not hold it.');
    if (record.flag('password_enabled') && !record.peek('password_digest'))
      record.leaveOut('password_enabled');
    return {
      id: record.text('id'),
      username: record.text('username'),
      email: email.value,
      emailVerified: email.verified,
      phone: phone.value?.replace(/^(?=\d+$)/, '+'),
      // With no email address, the number is where Clerk sent this user's codes.
      phoneVerified: phone.verified ?? !email.value,
      givenName: record.text('first_name'),
      familyName: record.text('last_name'),
      locale: record.text('locale'),
      // Otherwise it is Clerk's placeholder.
      picture: record.flag('has_image') === false ? undefined : record.text('image_url', 'profile_image_url'),
      disabled: record.flag('banned'),
      roles: rolesIn(appMetadata, record),
      appMetadata,
      userMetadata: metadataIn(record, 'unsafe_metadata'),
      passwordHash: () => clerkHash(record.text('password_digest'), record.text('password_hasher')),
      totps: secret ? [{ secret }] : [],
      identities: identitiesIn(record),
      createdAt: record.time('created_at'),
      updatedAt: record.time('updated_at'),
      lastSignInAt: record.time('last_sign_in_at'),
    };
  },
};

/** The primary email address or phone number, or else the first. An account has one of each, so others are left out. */
function contactIn(record: Fields, kind: string, kinds: string): Contact {
  if ([record.peek(kinds)].flat().some(isObject)) return contactObjectIn(record, kind, kinds);
  const lists = [`verified_${kinds}`, kinds, `unverified_${kinds}`];
  const value = record.text(`primary_${kind}`) ?? lists.flatMap((list) => record.words(list))[0];
  const plain = (text = '') => (text.includes('@') ? text.toLowerCase() : text.replace(/\D/g, ''));
  const isIt = (other: string) => plain(other) === plain(value);
  for (const list of lists) if (!record.words(list).every(isIt)) record.leaveOut(list);
  return {
    value,
    verified: record.has(`verified_${kinds}`) ? record.words(`verified_${kinds}`).some(isIt) : undefined,
  };
}

function contactObjectIn(record: Fields, kind: string, kinds: string): Contact {
  const [all, id] = [record.inners(kinds), record.text(`primary_${kind}_id`)];
  const primary = all.find((one) => one.text('id') === id) ?? all[0];
  for (const one of all) if (one !== primary) one.leaveOutAs('other');
  return {
    value: primary?.text(kind),
    verified: primary?.inner('verification').text('status') === 'verified',
  };
}

/** Only a backend can write either of the two. Where both have a key, the private one counts. */
function appMetadataIn(record: Fields): Record<string, unknown> {
  const [open, closed] = [metadataIn(record, 'public_metadata'), metadataIn(record, 'private_metadata')];
  for (const [key, value] of Object.entries(open))
    if (Object.hasOwn(closed, key) && JSON.stringify(closed[key]) !== JSON.stringify(value))
      record.leaveOut(`public_metadata.${key}`);
  return { ...open, ...closed };
}

function identitiesIn(record: Fields): OldUser['identities'] {
  return record.inners('external_accounts').flatMap((one) => {
    const provider = one.text('provider')?.replace(/^oauth_/, '');
    const [issuer, subject = ''] = [ISSUERS.get(provider ?? ''), one.text('provider_user_id')];
    const verified = one.inner('verification').text('status') === 'verified';
    if (issuer && verified && /^\d+$/.test(subject))
      return { issuer, subject, label: one.text('email_address') };
    one.leaveOutAs(provider);
    return [];
  });
}
