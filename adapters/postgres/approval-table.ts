import type { ApprovalTable } from '../../server/admin/approvals.ts';
import { wholeAccount } from './account-columns.ts';
import { newestFirst } from './admin-paging.ts';
import type { Database } from './database.ts';

export function approvalTable(db: Database): ApprovalTable {
  // With no parameter, so that even a generic plan can use the partial index.
  const waiting = () => db.sql('accounts').whereRaw('approval_pending');
  return {
    list: (after, most) => newestFirst(waiting(), after, most, wholeAccount(db)),
    count: async () => Number((await waiting().count<{ count: string }[]>())[0]?.count),
  };
}
