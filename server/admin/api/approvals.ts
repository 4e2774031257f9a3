import { z } from 'zod';
import type { Approvals } from '../approvals.ts';
import { about, done, endpoint, listed, paging, saying, type AdminEndpoint } from './endpoint.ts';
import * as shapes from '../shapes.ts';

const rejection = z.strictObject({
  notify: z.enum(['true', 'false']).optional().describe('Whether to tell the user. By default true.'),
});

export function approvalEndpoints({ approvals }: { approvals: Approvals }): AdminEndpoint[] {
  return [
    endpoint(
      'GET approvals',
      {
        ...about('listApprovals', 'List the users who are waiting for approval', listed(shapes.user)),
        query: z.strictObject(paging),
      },
      ({ query }) => approvals.list(query),
    ),
    endpoint(
      'POST users/:id/approve',
      about('approveUser', 'Approve a sign-up, and tell the user', shapes.user),
      ({ id, caller }) => approvals.approve(id, caller),
    ),
    endpoint(
      'POST users/:id/reject',
      { ...about('rejectUser', 'Reject a sign-up, and delete its account', done), query: rejection },
      ({ id, query, caller }) =>
        approvals
          .reject(id, { notify: query.notify !== 'false' }, caller)
          .then(saying('The sign-up is rejected, and its account is deleted.')),
    ),
  ];
}
