import { clerkHash } from '../users/clerk-hashes.ts';
import type { Format } from './format.ts';

export const clerk: Format = {
  recognises: (record) => record.has('primary_email_address', 'password_hasher'),

  read(record) {
    const [email, phone] = [record.text('primary_email_address'), record.text('primary_phone_number')];
    const emails = record.words('verified_email_addresses').map((address) => address.toLowerCase());
    const secret = record.text('totp_secret');
    return {
      id: record.text('id'),
      email,
      emailVerified: emails.includes(email?.toLowerCase() ?? ''),
      phone: phone?.replace(/^(?=\d+$)/, '+'),
      phoneVerified: record
        .words('verified_phone_numbers')
        .some((number) => digits(number) === digits(phone)),
      givenName: record.text('first_name'),
      familyName: record.text('last_name'),
      disabled: record.flag('banned'),
      passwordHash: () => clerkHash(record.text('password_digest'), record.text('password_hasher')),
      totps: secret ? [{ secret }] : [],
      createdAt: record.time('created_at'),
    };
  },
};

function digits(number = ''): string {
  return number.replace(/\D/g, '');
}
