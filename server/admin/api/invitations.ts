import { z } from 'zod';
import { invitationShape, type UserInvitations } from '../user-invitations.ts';
import { about, done, endpoint, filter, listed, paging, saying, type AdminEndpoint } from './endpoint.ts';

const newInvitation = z.strictObject({
  email: z.string(),
  roles: z.array(z.string()).optional().describe('None may begin with `gatehouse:`.'),
  groups: z.array(z.string()).optional().describe('The names of groups, which must exist.'),
  clientId: z.string().optional().describe('The app at which the invitee ends.'),
  locale: z.string().optional().describe('The language of the email. By default the account’s, or English.'),
});

export function invitationEndpoints({
  userInvitations,
}: {
  userInvitations: UserInvitations;
}): AdminEndpoint[] {
  return [
    endpoint(
      'GET invitations',
      {
        ...about(
          'listInvitations',
          'List the invitations that have not been accepted',
          listed(invitationShape),
        ),
        query: z.strictObject({ email: filter, ...paging }),
      },
      ({ query }) => userInvitations.list(query),
    ),
    endpoint(
      'POST invitations',
      {
        ...about('createInvitation', 'Send an invitation', invitationShape),
        body: newInvitation,
        status: 201,
      },
      ({ body, caller }) => userInvitations.create(body, caller),
    ),
    endpoint('GET invitations/:id', about('getInvitation', 'Show an invitation', invitationShape), ({ id }) =>
      userInvitations.show(id),
    ),
    endpoint(
      'POST invitations/:id/resend',
      about('resendInvitation', 'Send a new link, and void the earlier one', invitationShape),
      ({ id, caller }) => userInvitations.resend(id, caller),
    ),
    endpoint(
      'DELETE invitations/:id',
      about('revokeInvitation', 'Revoke an invitation', done),
      ({ id, caller }) => userInvitations.revoke(id, caller).then(saying('The invitation is revoked.')),
    ),
  ];
}
