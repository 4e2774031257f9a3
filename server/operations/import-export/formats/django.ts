import { selfDescribing } from '../users/hashes.ts';
import { OTHER, type Format } from './format.ts';

/** `manage.py dumpdata`, of `auth.User` or a custom user model, alone or among other models. */
export const django: Format = {
  recognises: (record) => record.has('model') && record.has('fields'),

  read(record) {
    const fields = record.inner('fields');
    const isUser =
      fields.has('password') && (fields.has('last_login') || /user$/i.test(record.text('model') ?? ''));
    if (!isUser) return OTHER;
    const username = fields.text('username');
    if (!record.has('pk')) record.remarks.push('It gets a new id: --natural-primary left the old one out.');
    // Only with --natural-foreign does a group have its name, as [name].
    const groups = [fields.value('groups')].flat(2).filter((name) => typeof name === 'string');
    const ranks = ['superuser', 'staff'].filter((rank) => fields.flag(`is_${rank}`));
    return {
      id: record.text('pk'),
      email: fields.text('email') ?? (username?.includes('@') ? username : undefined),
      // Django itself verifies no address. A custom model may.
      emailVerified: fields.text('email') !== undefined && fields.flag('email_verified', 'is_email_verified'),
      givenName: fields.text('first_name'),
      familyName: fields.text('last_name'),
      disabled: fields.flag('is_active') === false,
      roles: [...ranks, ...groups],
      passwordHash: () => selfDescribing(fields.text('password')),
      createdAt: fields.time('date_joined'),
      lastSignInAt: fields.time('last_login'),
    };
  },
};
