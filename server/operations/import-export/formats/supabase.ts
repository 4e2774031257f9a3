import { BadRecord } from '../../../kernel/bad-record.ts';
import { shown } from '../files/faults.ts';
import { Fields } from '../users/fields.ts';
import { selfDescribing } from '../users/hashes.ts';
import { metadataIn, namesIn, rolesIn } from '../users/old-user.ts';
import { NOBODY, type Format } from './format.ts';

/** Rows of `auth.users`. */
export const supabase: Format = {
  recognises: (record) => record.has('email_confirmed_at', 'raw_user_meta_data', 'instance_id'),
  names: {
    appMetadata: ['raw_app_meta_data'],
    userMetadata: ['raw_user_meta_data'],
    picture: ['raw_user_meta_data.avatar_url'],
    passwordHash: ['encrypted_password'],
  },

  read(record, { now }) {
    if (isSet(record, 'deleted_at') || record.flag('is_anonymous')) return NOBODY;
    const [appMetadata, userMetadata] = [
      metadataIn(record, 'raw_app_meta_data'),
      metadataIn(record, 'raw_user_meta_data'),
    ];
    const metadata = new Fields(userMetadata);
    // People write this themselves, in any shape.
    const written = (...names: string[]) =>
      [metadata.value(...names)].find((value) => typeof value === 'string');
    const [givenName, familyName] = [
      record.text('first_name') ?? written('first_name', 'given_name'),
      record.text('last_name') ?? written('last_name', 'family_name'),
    ];
    return {
      id: record.text('id'),
      username: record.text('username'),
      email: record.text('email'),
      emailVerified: isSet(record, 'email_confirmed_at'),
      phone: record.text('phone')?.replace(/^(?=\d+$)/, '+'),
      phoneVerified: isSet(record, 'phone_confirmed_at'),
      ...((givenName ?? familyName)
        ? { givenName, familyName }
        : namesIn(written('full_name', 'name')?.trim())),
      disabled: isBanned(record, now),
      picture: written('avatar_url', 'picture') || undefined,
      roles: rolesIn(appMetadata, record),
      appMetadata,
      userMetadata,
      passwordHash: () => selfDescribing(record.text('encrypted_password')),
      createdAt: record.time('created_at'),
      updatedAt: record.time('updated_at'),
      lastSignInAt: record.time('last_sign_in_at'),
    };
  },
};

/** A date in any spelling counts. A word for "none" must not. */
function isSet(record: Fields, name: string): boolean {
  const text = record.text(name);
  if (text === undefined || /\d\D+\d|\d{5}/.test(text)) return text !== undefined;
  throw new BadRecord(`${name} is ${shown(text)}. It must be a time, or empty.`);
}

function isBanned(record: Fields, now: number): boolean {
  return record.text('banned_until') === 'infinity' || (record.strictTime('banned_until') ?? 0) > now;
}
