import { z } from 'zod';
import type { GroupMembers } from '../group-members.ts';
import { groupShape, type Groups } from '../groups.ts';
import * as shapes from '../shapes.ts';
import { about, done, endpoint, filter, listed, paging, saying, type AdminEndpoint } from './endpoint.ts';

const newGroup = z.strictObject({
  name: z.string().describe('Unique without regard to case. It has no comma.'),
  description: z.string().nullable().optional(),
  roles: z.array(z.string()).optional().describe('None may begin with `gatehouse:`.'),
});

interface Deps {
  groups: Groups;
  groupMembers: GroupMembers;
}

export function groupEndpoints({ groups, groupMembers }: Deps): AdminEndpoint[] {
  return [
    endpoint(
      'GET groups',
      {
        ...about('listGroups', 'List or search groups, by name', listed(groupShape)),
        query: z.strictObject({ q: filter.describe('Any part of a name.'), ...paging }),
      },
      ({ query }) => groups.list(query),
    ),
    endpoint(
      'POST groups',
      { ...about('createGroup', 'Create a group', groupShape), body: newGroup, status: 201 },
      ({ body, caller }) => groups.create(body, caller),
    ),
    endpoint('GET groups/:id', about('getGroup', 'Show a group', groupShape), ({ id }) => groups.show(id)),
    endpoint(
      'PATCH groups/:id',
      { ...about('updateGroup', 'Change name, description or roles', groupShape), body: newGroup.partial() },
      ({ id, body, caller }) => groups.update(id, body, caller),
    ),
    endpoint(
      'DELETE groups/:id',
      about('deleteGroup', 'Delete a group. Its members lose its roles.', done),
      ({ id, caller }) => groups.delete(id, caller).then(saying('The group is deleted.')),
    ),
    endpoint(
      'GET groups/:id/members',
      { ...about('listGroupMembers', 'List members', listed(shapes.user)), query: z.strictObject(paging) },
      ({ id, query }) => groupMembers.list(id, query),
    ),
    endpoint(
      'PUT groups/:id/members/:itemId',
      about('addGroupMember', 'Add a user to a group', done),
      ({ id, itemId, caller }) => groupMembers.add(id, itemId, caller).then(saying('The user is a member.')),
    ),
    endpoint(
      'DELETE groups/:id/members/:itemId',
      about('removeGroupMember', 'Remove a user from a group', done),
      ({ id, itemId, caller }) =>
        groupMembers.remove(id, itemId, caller).then(saying('The user is not a member.')),
    ),
  ];
}
