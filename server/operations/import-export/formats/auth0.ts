import { BadRecord } from '../../../kernel/bad-record.ts';
import { isObject } from '../files/json.ts';
import type { Fields } from '../users/fields.ts';
import { selfDescribing } from '../users/hashes.ts';
import { GITHUB, GOOGLE, namesIn, rolesIn, type OldUser } from '../users/old-user.ts';
import type { Format } from './format.ts';

const ISSUERS = new Map([
  ['google-oauth2', GOOGLE],
  ['github', GITHUB],
]);

/** The export job gives profiles, whose names the extension writes as `Id` and `Email Verified`. Support gives the hashes. */
export const auth0: Format = {
  recognises: (record) =>
    isPart(record) ||
    [record.value('user_id', 'id')].some((id) => typeof id === 'string' && id.includes('|')),
  read,
  join: {
    isPart,
    hasPart: (id) => id.startsWith('auth0|'),
    idOf,
    merge(profile, part) {
      const [user, { passwordHash, ...other }] = [read(profile), read(part)];
      // That one address is verified says nothing of another.
      const sameEmail = !user.email || user.email.toLowerCase() === other.email?.toLowerCase();
      return {
        ...user,
        email: user.email ?? other.email,
        emailVerified: user.emailVerified ?? (sameEmail && other.emailVerified),
        ...(!user.phone && { phone: other.phone, phoneVerified: other.phoneVerified }),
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
  if (!isPart(record)) return record.text('user_id', 'id');
  const id = record.text('alt_id') ?? unwrapped(record, '_id', 'oid', (from, name) => from.text(name));
  return id?.startsWith('auth0|') ? id : id && `auth0|${id}`;
}

/** MongoDB's `{"$oid": …}` and `{"$date": …}`. */
function unwrapped<T>(record: Fields, name: string, key: string, get: (from: Fields, name: string) => T): T {
  return isObject(record.value(name)) ? get(record.inner(name), key) : get(record, name);
}

function read(record: Fields): OldUser {
  const id = idOf(record);
  if (!id) throw new BadRecord('It has no user_id. Export the users again, with that field.');
  const identifier = (type: string) => record.inners('identifiers').find((one) => one.text('type') === type);
  const [email, phone] = [identifier('email'), identifier('phone_number')];
  const time = (name: string) => unwrapped(record, name, 'date', (from, key) => from.time(key));
  if (record.words('multifactor').length > 0)
    record.remarks.push('Its second factor is left out: the file does not hold it.');
  return {
    id,
    email: record.text('email') ?? email?.text('value'),
    emailVerified: record.flag('email_verified') ?? verified(email, record.text('email')),
    phone: record.text('phone_number') ?? phone?.text('value'),
    phoneVerified: record.flag('phone_verified') ?? verified(phone, record.text('phone_number')),
    ...(record.value('given_name', 'family_name')
      ? { givenName: record.text('given_name'), familyName: record.text('family_name') }
      : namesIn(record.text('name'))),
    locale: record.text('locale'),
    disabled: record.flag('blocked'),
    roles: rolesIn(record.inner('app_metadata')),
    passwordHash: () => selfDescribing(record.text('passwordHash')),
    identities: identitiesOf(id, record),
    createdAt: time('created_at'),
    updatedAt: time('updated_at'),
    lastSignInAt: time('last_login'),
  };
}

function verified(identifier: Fields | undefined, address: string | undefined): boolean | undefined {
  return !address || address === identifier?.text('value') ? identifier?.flag('verified') : undefined;
}

function identitiesOf(id: string, record: Fields): OldUser['identities'] {
  const linked = record.inners('identities').map((one) => `${one.text('provider')}|${one.text('user_id')}`);
  return [...new Set([id, ...linked])].flatMap((name) => {
    const [provider = '', subject = ''] = name.split('|');
    const issuer = ISSUERS.get(provider);
    return issuer && /^\d+$/.test(subject) ? [{ issuer, subject }] : [];
  });
}

/** Auth0's CSV puts an apostrophe before all text, so that no spreadsheet runs it. */
export function withoutApostrophes(row: Record<string, string>): Record<string, string> {
  if (!/^'.+\|/.test(row.user_id ?? row.Id ?? '')) return row;
  return Object.fromEntries(Object.entries(row).map(([name, cell]) => [name, cell.replace(/^'/, '')]));
}
