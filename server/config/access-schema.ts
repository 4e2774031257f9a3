import { z } from 'zod';
import { list, matching, section, text } from './values.ts';

/** RFC 6749 §3.3. */
export const scopeName = matching(
  /^[\x21\x23-\x5b\x5d-\x7e]{1,200}$/,
  'a scope name with no spaces or quotes, such as orders:read',
);

const roleName = matching(/^[^,\p{Cc}]{1,200}$/u, 'the name of a role, with no comma');
const groupName = matching(/^[^,\p{Cc}]{1,200}$/u, 'the name of a group, with no comma');

export const rolesSchema = z.record(
  z.string().regex(/^[^,\p{Cc}]{1,200}$/u),
  section({
    description: text.optional().describe('Shown in the console.'),
    permissions: list(scopeName).prefault([]).describe('The scopes that it permits at APIs with `rbac`.'),
  }),
  {
    error: ({ code }) =>
      code === 'invalid_key'
        ? 'must be the name of a role, with no comma'
        : 'must hold roles, each written as "name: { … }"',
  },
);

export const accessSchema = section({
  roles: list(roleName)
    .prefault([])
    .describe('Admits the users who have one of these, by themselves or through a group.'),
  groups: list(groupName)
    .prefault([])
    .describe('Admits the members of these. With no `access`, everyone is admitted.'),
});

export type AccessRule = z.output<typeof accessSchema>;
