import { BadRecord } from '../../../kernel/bad-record.ts';
import { shown } from '../files/faults.ts';
import { HASH_COLUMNS, hashInColumns } from '../users/described-hashes.ts';
import { fieldKey, type Fields } from '../users/fields.ts';
import { isMetadataColumn, metadataIn, namePartsOf, type OldUser } from '../users/old-user.ts';
import { readTime } from '../users/times.ts';
import { NOBODY, type Format } from './format.ts';

/** Each column, and the other names that it goes by. Those of WordPress and ASP.NET Identity are among them. */
const COLUMNS = {
  id: ['id', 'user_id', 'sub', 'uid'],
  username: ['username', 'user_login', 'login'],
  email: ['email', 'email_address', 'mail', 'user_email'],
  emailVerified: ['email_verified', 'is_email_verified', 'verified', 'email_confirmed', 'email_verified_at'],
  phone: ['phone', 'phone_number', 'mobile', 'mobile_number', 'mobile_phone'],
  phoneVerified: ['phone_verified', 'phone_number_verified', 'phone_number_confirmed'],
  givenName: ['first_name', 'given_name'],
  familyName: ['last_name', 'family_name', 'surname'],
  name: ['name', 'full_name', 'display_name'],
  passwordHash: Object.values(HASH_COLUMNS).flat(),
  passwordChangeRequired: ['password_change_required', 'must_change_password'],
  totp: ['totp_secret'],
  hasSecondFactor: ['two_factor_enabled'],
  roles: ['roles', 'role'],
  groups: ['groups', 'group'],
  picture: ['picture', 'picture_url', 'avatar', 'avatar_url', 'photo_url', 'image_url', 'image'],
  appMetadata: ['app_metadata'],
  userMetadata: ['user_metadata'],
  disabled: ['disabled', 'blocked', 'banned'],
  active: ['active', 'is_active', 'enabled'],
  status: ['status'],
  lockedUntil: ['lockout_end', 'lockout_end_date_utc'],
  lockable: ['lockout_enabled'],
  locale: ['locale', 'preferred_langcode', 'language'],
  createdAt: ['created_at', 'created', 'user_registered', 'date_joined'],
  updatedAt: ['updated_at', 'changed'],
  lastSignInAt: ['last_sign_in_at', 'last_login', 'last_login_at'],
};

/** In Drupal's table, `name` is the username and `login` is a time. */
const DRUPAL = {
  ...COLUMNS,
  username: ['name'],
  name: [],
  lastSignInAt: ['login'],
  active: ['status'],
  status: [],
  picture: [],
};

/** ASP.NET Identity locks an account for minutes after wrong passwords, and for years to ban it. */
const LONGEST_LOCKOUT = 24 * 3_600_000;

const SUM = /^(grand |sub)?(totals?|sum|count)$/i;

const known = new Set(Object.values(COLUMNS).flat().map(fieldKey));

export function isKnownColumn(name: string): boolean {
  return known.has(fieldKey(name)) || isMetadataColumn(name);
}

/** Anybody's table. */
export const csv: Format = {
  recognises: (record) => record.has(...COLUMNS.email, ...COLUMNS.phone, ...COLUMNS.username),
  names: {
    ...COLUMNS,
    username: [...DRUPAL.username, ...COLUMNS.username].toReversed(),
    passwordHash: HASH_COLUMNS.hash,
  },

  read(record, { now }) {
    const isDrupal = ['uid', 'name', 'pass', 'mail'].every((name) => record.has(name));
    const columns = isDrupal ? DRUPAL : COLUMNS;
    const id = record.text(...columns.id);
    // Drupal's row for whoever is not signed in.
    if (isDrupal && id === '0') return NOBODY;
    const optionalText = (names: string[]) => record.optional(names, () => record.text(...names));
    const username = optionalText(columns.username);
    if (SUM.test(username ?? '') && !record.peek(...columns.email, ...columns.phone, ...columns.passwordHash))
      throw new BadRecord(`It is a spreadsheet's row ${shown(username)}, and no user. Remove it.`);
    return {
      id,
      username,
      email: record.text(...columns.email),
      emailVerified: isVerified(record, columns.emailVerified),
      phone: record.text(...columns.phone),
      phoneVerified: isVerified(record, columns.phoneVerified),
      ...namePartsOf(record, columns.givenName, columns.familyName, columns.name),
      locale: record.text(...columns.locale),
      disabled: isDisabled(record, columns, now),
      roles: record.words(...columns.roles),
      groups: record
        .optional(columns.groups, () => record.words(...columns.groups))
        ?.map((name) => ({ name })),
      picture: optionalText(columns.picture),
      appMetadata: metadataIn(record, 'app_metadata'),
      userMetadata: metadataIn(record, 'user_metadata'),
      passwordHash: () => hashInColumns(record),
      passwordChangeRequired: record.flag(...columns.passwordChangeRequired),
      totps: totpsIn(record),
      createdAt: record.time(...columns.createdAt),
      updatedAt: record.time(...columns.updatedAt),
      lastSignInAt: record.time(...columns.lastSignInAt),
    };
  },
};

/** Laravel and Auth.js keep the time of the verification in place of a yes. */
function isVerified(record: Fields, names: string[]): boolean | undefined {
  const value = record.value(...names);
  const isTime = typeof value === 'string' && value.length > 4 && readTime(value, 'dmy') !== undefined;
  return isTime || record.flag(...names);
}

function isDisabled(record: Fields, columns: typeof COLUMNS, now: number): boolean {
  const status = record.text(...columns.status) ?? 'active';
  const isOff = /^(disabled|inactive|blocked|banned|suspended)$/i.test(status);
  const lockedUntil = record.strictTime(...columns.lockedUntil) ?? 0;
  const signs = [
    isOff,
    record.flag(...columns.disabled),
    record.flag(...columns.active) === false,
    record.flag(...columns.lockable) !== false && lockedUntil > now + LONGEST_LOCKOUT,
  ];
  if (signs.includes(true) || /^(active|enabled)$/i.test(status)) return signs.includes(true);
  throw new BadRecord(`status is ${shown(status)}. Write active or disabled, or rename that column.`);
}

function totpsIn(record: Fields): OldUser['totps'] {
  const names = COLUMNS.hasSecondFactor;
  const isOn = record.optional(names, () => record.flag(...names));
  // A secret may be left from a set-up that was never finished.
  const secret = isOn === false ? undefined : record.text(...COLUMNS.totp);
  if (isOn && !secret)
    record.leaveOut(
      record.nameOf(...names) ?? '',
      'Its second factor is left out: the file does not hold it.',
    );
  return secret ? [{ secret }] : [];
}
