import { isObject } from '../files/json.ts';
import { isRoleName } from '../users/checks.ts';
import type { Fields } from '../users/fields.ts';
import { DistinctNames } from '../users/groups.ts';
import { djangoPassword } from '../users/hashes.ts';
import type { OldUser } from '../users/old-user.ts';
import type { Format, Surveyed } from './format.ts';

/** The names of groups, by their primary keys. */
type Groups = Map<string, string>;

/** `manage.py dumpdata`, of `auth.User` or a custom user model, alone or among other models. */
export const django: Format = {
  ...knowing(new Map(), new DistinctNames()),

  async survey(files) {
    const own: Groups[] = [];
    for (const file of files) own.push(await groupsIn(file));
    const [all, names] = [own.flatMap((groups) => [...groups]), new DistinctNames()];
    // A file's own groups count first, since another may be from another site.
    return own.map((groups) => knowing(groups.size > 0 ? groups : new Map(all), names));
  },
};

function knowing(groups: Groups, names: DistinctNames): Format {
  return {
    recognises: (record) => record.has('model') && record.has('fields'),
    names: Object.fromEntries([
      ...['username', 'email', 'groups'].map((name) => [name, [`fields.${name}`]]),
      ['passwordHash', ['fields.password']],
    ]) as Format['names'],

    read(record) {
      const [model = '', fields] = [record.text('model'), record.inner('fields')];
      if (fields.has('password') && (fields.has('last_login') || /user$/i.test(model))) {
        const memberships = membershipsIn(fields, groups).map((name) => names.of(name));
        return userIn(record, fields, memberships);
      }
      if (!isGroup(record.raw)) {
        record.leaveOutAs('(records of other models)');
        return { onlyGroups: [] };
      }
      record.value('pk');
      const name = fields.text('name') ?? '';
      return { onlyGroups: [{ name: names.of(name, record.remarks) }] };
    },
  };
}

function userIn(record: Fields, fields: Fields, groups: string[]): OldUser {
  const [username, email] = [fields.text('username'), fields.text('email')];
  if (!record.has('pk')) record.remarks.push('It gets a new id: --natural-primary left the old one out.');
  const ranks = ['superuser', 'staff'].filter((rank) => fields.flag(`is_${rank}`));
  return {
    id: record.text('pk'),
    username,
    email: email ?? (username?.includes('@') ? username : undefined),
    // Django itself verifies no address. A custom model may.
    emailVerified: email !== undefined && fields.flag('email_verified', 'is_email_verified'),
    givenName: fields.text('first_name'),
    familyName: fields.text('last_name'),
    disabled: fields.flag('is_active') === false,
    // Apps have been finding Django's groups in the `roles` claim.
    roles: [...ranks, ...groups.filter(isRoleName)],
    groups: groups.map((name) => ({ name, roles: [] })),
    passwordHash: () => djangoPassword(fields.text('password')),
    createdAt: fields.time('date_joined'),
    lastSignInAt: fields.time('last_login'),
  };
}

/** A group is given by its primary key, or with --natural-foreign as [name]. */
function membershipsIn(fields: Fields, groups: Groups): string[] {
  const given = [fields.value('groups') ?? []].flat();
  const names = given.map((one: unknown) =>
    Array.isArray(one) ? (one[0] as unknown) : groups.get(String(one)),
  );
  if (!names.every((name) => typeof name === 'string'))
    fields.leaveOut('groups', 'A group of it is left out, since no file names it. Dump auth.group too.');
  return names.filter((name) => typeof name === 'string');
}

async function groupsIn(file: Surveyed): Promise<Groups> {
  const groups: Groups = new Map();
  for await (const { value: record } of file.records())
    if (record && isGroup(record.raw)) groups.set(String(record.raw.pk), record.raw.fields.name);
  return groups;
}

/** Django's own, or a project's in its place. */
function isGroup(record: Record<string, unknown>): record is { pk: unknown; fields: { name: string } } {
  const { model, fields } = record;
  if (typeof model !== 'string' || !isObject(fields) || typeof fields.name !== 'string') return false;
  return /^auth\.group$/i.test(model) || (/\.group$/i.test(model) && 'permissions' in fields);
}
