import { BadRecord } from '../../../kernel/bad-record.ts';
import { importedSecret } from '../../../sign-in/methods/totp/codes.ts';
import { isObject } from '../files/json.ts';
import { auth0CustomHash } from '../users/described-hashes.ts';
import { fieldKey, type Fields } from '../users/fields.ts';
import { selfDescribing } from '../users/hashes.ts';
import { GITHUB, GOOGLE, metadataIn, namePartsOf, rolesIn, type OldUser } from '../users/old-user.ts';
import type { Format } from './format.ts';

const ISSUERS = new Map([
  ['google-oauth2', GOOGLE],
  ['github', GITHUB],
]);

/** All that a user may have in a file for Auth0's bulk import. */
const BULK_FIELD =
  /^(user_id|username|email(_verified)?|phone_(number|verified)|(given_|family_|nick)?name|picture|blocked|password_set_date|(custom_)?password_hash|(app|user)_metadata|mfa_factors)$/;

/** Such a file has no mark of its own, and its first users may have only an email address. */
export function isForBulkImport(record: Fields): boolean {
  if (record.has('custom_password_hash', 'mfa_factors')) return true;
  const hasMetadata = isObject(record.raw.app_metadata) || isObject(record.raw.user_metadata);
  return hasMetadata && Object.keys(record.raw).every((name) => BULK_FIELD.test(name));
}

/**
 * The export job gives profiles, whose names the extension writes as `Id` and `Email Verified`. Support gives the
 * hashes. A file for the bulk import has both in one.
 */
export const auth0: Format = {
  recognises: (record) =>
    isPart(record) ||
    [record.value('user_id', 'id')].some((id) => typeof id === 'string' && id.includes('|')),
  names: { passwordHash: ['passwordHash', 'custom_password_hash'] },
  read,
  join: {
    isPart,
    hasPart: (id) => id.startsWith('auth0|'),
    idOf,
    merge(profile, part) {
      const [user, { passwordHash, ...other }] = [read(profile), read(part)];
      // That one address is verified says nothing of another.
      const sameEmail = !user.email || user.email.toLowerCase() === other.email?.toLowerCase();
      if (other.email && !sameEmail) part.leaveOut('email');
      if (user.phone && other.phone && user.phone !== other.phone) part.leaveOut('phone_number');
      return {
        ...user,
        username: user.username ?? other.username,
        email: user.email ?? other.email,
        emailVerified: user.emailVerified ?? (sameEmail && other.emailVerified),
        ...(!user.phone && { phone: other.phone, phoneVerified: other.phoneVerified }),
        createdAt: user.createdAt ?? other.createdAt,
        disabled: user.disabled || other.disabled,
        passwordHash,
      };
    },
  },
};

function isPart(record: Fields): boolean {
  return !record.has('user_id') && ['_id', '_ID', 'alt_id'].some((name) => name in record.raw);
}

function idOf(record: Fields): string | undefined {
  // Auth0 puts its prefix before the id of a user whom it imports, and apps have seen it so.
  if (!isPart(record)) return record.text('user_id', 'id')?.replace(/^(?!.*\|)/s, 'auth0|');
  const id = record.text('alt_id') ?? unwrapped(record, '_id', 'oid', (from, name) => from.text(name));
  return id?.startsWith('auth0|') ? id : id && `auth0|${id}`;
}

/** MongoDB's `{"$oid": …}` and `{"$date": …}`. */
function unwrapped<T>(record: Fields, name: string, key: string, get: (from: Fields, name: string) => T): T {
  return isObject(record.value(name)) ? get(record.inner(name), key) : get(record, name);
}

function read(record: Fields): OldUser {
  const id = idOf(record);
  if (!id && (isPart(record) || record.has('identities', 'created_at', 'updated_at', 'last_login')))
    throw new BadRecord('It has no user_id. Export the users again, with that field.');
  const identifier = (type: string) => record.inners('identifiers').find((one) => one.text('type') === type);
  const [email, phone] = [identifier('email'), identifier('phone_number')];
  const time = (name: string) => unwrapped(record, name, 'date', (from, key) => from.time(key));
  const [address, appMetadata] = [
    record.text('email') ?? email?.text('value'),
    metadataIn(record, 'app_metadata'),
  ];
  const number = record.text('phone_number') ?? phone?.text('value');
  const factors = factorsIn(record, address, number);
  const phoneVerified = record.flag('phone_verified') ?? verified(phone, record.text('phone_number'));
  if (record.words('multifactor').length > 0)
    record.leaveOut('multifactor', 'Its second factor is left out: the file does not hold it.');
  return {
    id,
    username: record.text('username') ?? identifier('username')?.text('value'),
    email: address,
    emailVerified: record.flag('email_verified') ?? verified(email, record.text('email')),
    phone: number ?? factors.phone,
    phoneVerified: factors.phone !== undefined || phoneVerified,
    ...namePartsOf(record, ['given_name'], ['family_name'], ['name']),
    picture: record.text('picture'),
    appMetadata,
    userMetadata: metadataIn(record, 'user_metadata'),
    totps: factors.totps,
    locale: record.text('locale'),
    disabled: record.flag('blocked'),
    roles: rolesIn(appMetadata, record),
    passwordHash: () =>
      selfDescribing(record.text('passwordHash')) ?? auth0CustomHash(record.inner('custom_password_hash')),
    identities: identitiesOf(id, record),
    createdAt: time('created_at'),
    updatedAt: time('updated_at'),
    lastSignInAt: time('last_login'),
  };
}

function verified(identifier: Fields | undefined, address: string | undefined): boolean | undefined {
  return !address || address === identifier?.text('value') ? identifier?.flag('verified') : undefined;
}

/** A number that has been getting codes is a verified one. */
function factorsIn(record: Fields, email?: string, number?: string): Pick<OldUser, 'totps' | 'phone'> {
  const totps: OldUser['totps'] = [];
  let phone: string | undefined;
  for (const factor of record.inners('mfa_factors')) {
    const [secret, mailbox, texted] = [
      factor.inner('totp').text('secret'),
      factor.inner('email').text('value'),
      factor.inner('phone').text('value'),
    ];
    // Auth0 takes secrets that are too short, or that no app could have read.
    if (secret && factor.optional(['totp'], () => importedSecret(secret, undefined))) totps.push({ secret });
    if (mailbox && mailbox.toLowerCase() !== email?.toLowerCase())
      factor.leaveOut('email', 'Its second email address, for codes, is left out.');
    if (texted && texted === (number ?? phone ?? texted)) phone = texted;
    else if (texted) factor.leaveOut('phone', 'Its second phone number, for codes, is left out.');
  }
  return { totps, phone };
}

function identitiesOf(id: string | undefined, record: Fields): OldUser['identities'] {
  const identityIn = (name: string) => {
    const [provider = '', subject = ''] = name.split('|');
    const issuer = ISSUERS.get(provider);
    return issuer && /^\d+$/.test(subject) ? [{ issuer, subject }] : [];
  };
  const linked = record.inners('identities').map((one) => {
    const name = `${one.text('provider')}|${one.text('user_id')}`;
    const isOwn = name === id && /^(auth0|email|sms)\|/.test(name);
    if (!isOwn && identityIn(name).length === 0) one.leaveOutAs(one.text('provider'));
    return name;
  });
  return [...new Set([id ?? '', ...linked])].flatMap(identityIn);
}

/** Auth0's CSV puts an apostrophe before all text, so that no spreadsheet runs it. */
export function withoutApostrophes(row: Record<string, string>): Record<string, string> {
  const isMarkedId = (name: string) => /^'.+\|/.test(row[name] ?? '') && /^(user)?id$/.test(fieldKey(name));
  if (!Object.keys(row).some(isMarkedId)) return row;
  return Object.fromEntries(Object.entries(row).map(([name, cell]) => [name, cell.replace(/^'/, '')]));
}
