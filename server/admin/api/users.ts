import { z } from 'zod';
import { metadataSchema } from '../../directory/users/metadata-patch.ts';
import type { PendingRegistrations } from '../pending-registrations.ts';
import type { UserAccess } from '../user-access.ts';
import type { UserSearch } from '../user-search.ts';
import type { Users } from '../users.ts';
import {
  about,
  done,
  endpoint,
  filter,
  listed,
  paging,
  saying,
  whole,
  type AdminEndpoint,
} from './endpoint.ts';
import * as shapes from '../shapes.ts';

const text = z.string().nullable().optional();

const metadata = metadataSchema.nullable().optional();

const changes = z.strictObject({
  username: text.describe('Unique without regard to case. One that another user has ever had is refused.'),
  email: text,
  emailVerified: z.boolean().optional().describe('A new email address is unverified unless this is true.'),
  phone: text.describe('Counts as verified.'),
  firstName: text,
  lastName: text,
  passwordChangeRequired: z
    .boolean()
    .optional()
    .describe('The user must choose another password when they next sign in with this one.'),
  roles: z.array(z.string()).optional(),
  groups: z.array(z.string()).optional().describe('The names of all of the user’s groups, which must exist.'),
  fields: z.record(z.string(), z.string()).optional(),
  picture: text.describe('A URL.'),
  appMetadata: metadata.describe('A merge patch (RFC 7396). Only admins can write it.'),
  userMetadata: metadata.describe('A merge patch (RFC 7396). The user can write it too.'),
});

const newUser = changes.extend({
  password: z.string().optional(),
  invite: z
    .boolean()
    .optional()
    .describe('Send an invitation link. Defaults to true if there is no `password`.'),
});

const search = z.strictObject({
  q: filter.describe(
    'A user ID, or the start of an email address, phone number, username, name or email domain.',
  ),
  role: filter.describe('A role that the user has, directly or through a group.'),
  group: filter.describe('The name or ID of a group.'),
  status: z.enum(['active', 'disabled']).optional(),
  ...paging,
});

interface Deps {
  users: Users;
  userSearch: UserSearch;
  userAccess: UserAccess;
  pending: PendingRegistrations;
}

export function userEndpoints({ users, userSearch, userAccess }: Deps): AdminEndpoint[] {
  return [
    endpoint(
      'GET users',
      { ...about('listUsers', 'List or search users', listed(shapes.userDetail)), query: search },
      ({ query }) => userSearch.list(query),
    ),
    endpoint(
      'POST users',
      { ...about('createUser', 'Create or invite a user', shapes.user), body: newUser, status: 201 },
      ({ body, caller }) => users.create(body, caller),
    ),
    endpoint('GET users/:id', about('getUser', 'Show a user', shapes.userDetail), ({ id }) =>
      userAccess.detail(id),
    ),
    endpoint(
      'PATCH users/:id',
      {
        ...about('updateUser', 'Change username, email, phone, name, roles, groups or metadata', shapes.user),
        body: changes,
      },
      ({ id, body, caller }) => users.update(id, body, caller),
    ),
    endpoint('DELETE users/:id', about('deleteUser', 'Delete a user', done), ({ id, caller }) =>
      users.delete(id, caller).then(saying('The user is deleted.')),
    ),
    endpoint(
      'POST users/:id/disable',
      about('disableUser', 'Disable a user, and revoke their tokens', shapes.user),
      ({ id, caller }) => users.disable(id, caller),
    ),
    endpoint('POST users/:id/enable', about('enableUser', 'Enable a user', shapes.user), ({ id, caller }) =>
      users.enable(id, caller),
    ),
    endpoint(
      'POST users/:id/unlock',
      about('unlockUser', 'Unlock a user, and clear failed sign-in attempts', shapes.userDetail),
      ({ id, caller }) => userAccess.unlock(id, caller).then(() => userAccess.detail(id)),
    ),
    endpoint(
      'POST users/:id/reset-password',
      about('sendUserReset', 'Send a password reset link', done),
      ({ id, caller }) => userAccess.sendReset(id, caller).then(saying('The link is on its way.')),
    ),
    endpoint(
      'GET users/:id/sessions',
      about('listUserSessions', 'List sessions', listed(shapes.session)),
      ({ id }) => userAccess.sessions(id).then(whole),
    ),
    endpoint(
      'DELETE users/:id/sessions',
      about('signOutUser', 'Revoke all sessions, tokens, API keys and trusted devices', done),
      ({ id, caller }) =>
        userAccess
          .signOut(id, caller)
          .then(saying('The user is signed out everywhere. Any API keys are revoked.')),
    ),
    endpoint(
      'DELETE users/:id/sessions/:itemId',
      about('endUserSession', 'End one session', done),
      ({ id, itemId, caller }) =>
        userAccess.endSession(id, itemId, caller).then(saying('The session has ended.')),
    ),
    endpoint(
      'GET users/:id/factors',
      about('listUserFactors', 'List MFA methods: passkeys and the authenticator app', listed(shapes.factor)),
      ({ id }) => userAccess.factors(id).then(whole),
    ),
    endpoint(
      'DELETE users/:id/factors/:itemId',
      about('removeUserFactor', 'Remove an MFA method', done),
      ({ id, itemId, caller }) =>
        userAccess.removeFactor(id, itemId, caller).then(saying('The MFA method is removed.')),
    ),
    ...userAccess.lists.flatMap((list) => [
      endpoint(
        `GET users/:id/${list.path}`,
        about(`listUser${list.operations[0]}`, `List ${list.noun}s`, listed(list.item)),
        ({ id }) => userAccess.itemsOf(list, id).then(whole),
      ),
      endpoint(
        `DELETE users/:id/${list.path}/:itemId`,
        about(
          `removeUser${list.operations[1]}`,
          `Remove a ${list.noun}, and end the sessions that depend on it`,
          done,
        ),
        ({ id, itemId, caller }) =>
          userAccess.removeItem(list, id, itemId, caller).then(saying(`The ${list.noun} is removed.`)),
      ),
    ]),
  ];
}

export function pendingRegistrationEndpoints({ pending }: Deps): AdminEndpoint[] {
  return [
    endpoint(
      'GET registrations',
      {
        ...about('listRegistrations', 'List pending registrations', listed(shapes.registration)),
        query: z.strictObject({ address: filter, ...paging }),
      },
      ({ query }) => pending.list(query),
    ),
    endpoint(
      'POST registrations/:id/resend',
      { operationId: 'resendRegistration', summary: 'Resend the verification email', answer: done },
      ({ id, caller }) => pending.resend(id, caller).then(saying('The link is on its way.')),
    ),
    endpoint(
      'POST registrations/:id/approve',
      about(
        'approveRegistration',
        'Create the account without its password, and send a link to set one',
        shapes.user,
      ),
      ({ id, caller }) => pending.approve(id, caller),
    ),
    endpoint(
      'DELETE registrations/:id',
      { operationId: 'deleteRegistration', summary: 'Delete a pending registration', answer: done },
      ({ id, caller }) => pending.delete(id, caller).then(saying('The registration is deleted.')),
    ),
  ];
}
