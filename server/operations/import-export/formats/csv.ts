import { BadRecord } from '../../../kernel/bad-record.ts';
import { shown } from '../files/faults.ts';
import { fieldKey, type Fields } from '../users/fields.ts';
import { selfDescribing } from '../users/hashes.ts';
import { namesIn } from '../users/old-user.ts';
import type { Format } from './format.ts';

/** Each column, and the other names that it goes by. */
const COLUMNS = {
  id: ['id', 'user_id', 'sub', 'uid'],
  username: ['username', 'login'],
  email: ['email', 'email_address', 'mail'],
  emailVerified: ['email_verified', 'is_email_verified', 'verified'],
  phone: ['phone', 'phone_number', 'mobile', 'mobile_number', 'mobile_phone'],
  phoneVerified: ['phone_verified', 'phone_number_verified'],
  givenName: ['first_name', 'given_name'],
  familyName: ['last_name', 'family_name', 'surname'],
  name: ['name', 'full_name', 'display_name'],
  passwordHash: ['password_hash', 'password_digest', 'hashed_password', 'encrypted_password', 'password'],
  roles: ['roles', 'role'],
  groups: ['groups', 'group'],
  picture: ['picture', 'picture_url', 'avatar', 'avatar_url', 'photo_url', 'image_url'],
  appMetadata: ['app_metadata'],
  userMetadata: ['user_metadata'],
  disabled: ['disabled', 'blocked', 'banned'],
  active: ['active', 'is_active', 'enabled'],
  status: ['status'],
  locale: ['locale'],
  createdAt: ['created_at'],
};

const known = new Set(Object.values(COLUMNS).flat().map(fieldKey));

export function isKnownColumn(name: string): boolean {
  return known.has(fieldKey(name));
}

/** Anybody's table. */
export const csv: Format = {
  recognises: (record) => record.has(...COLUMNS.email, ...COLUMNS.phone, ...COLUMNS.username),

  read(record) {
    const [givenName, familyName] = [record.text(...COLUMNS.givenName), record.text(...COLUMNS.familyName)];
    return {
      id: record.text(...COLUMNS.id),
      username: record.text(...COLUMNS.username),
      email: record.text(...COLUMNS.email),
      emailVerified: record.flag(...COLUMNS.emailVerified),
      phone: record.text(...COLUMNS.phone),
      phoneVerified: record.flag(...COLUMNS.phoneVerified),
      ...((givenName ?? familyName) ? { givenName, familyName } : namesIn(record.text(...COLUMNS.name))),
      locale: record.text(...COLUMNS.locale),
      disabled: record.flag(...COLUMNS.disabled) || record.flag(...COLUMNS.active) === false || isOff(record),
      roles: record.words(...COLUMNS.roles),
      groups: record.words(...COLUMNS.groups).map((name) => ({ name })),
      picture: record.text(...COLUMNS.picture),
      appMetadata: record.inner(...COLUMNS.appMetadata).raw,
      userMetadata: record.inner(...COLUMNS.userMetadata).raw,
      passwordHash: () => selfDescribing(record.text(...COLUMNS.passwordHash)),
      createdAt: record.time(...COLUMNS.createdAt),
    };
  },
};

function isOff(record: Fields): boolean {
  const status = record.text(...COLUMNS.status) ?? 'active';
  if (/^(disabled|inactive|blocked|banned|suspended)$/i.test(status)) return true;
  if (/^(active|enabled)$/i.test(status)) return false;
  throw new BadRecord(`status is ${shown(status)}. Write active or disabled, or rename that column.`);
}
