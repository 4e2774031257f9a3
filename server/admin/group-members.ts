import type { Uses } from '../config/base.ts';
import type { GroupTable } from '../directory/groups/group-table.ts';
import type { Memberships } from '../directory/groups/memberships.ts';
import type { Caller } from '../kernel/caller.ts';
import type { AccessReview } from '../sessions/access-review.ts';
import { foundGroup, type GroupLists } from './groups.ts';
import { listOf, type List, type Paging } from './lists.ts';
import { userView, type User } from './shapes.ts';
import { found, type UserTable } from './user-table.ts';

interface Deps extends Uses<'clock'> {
  groupTable: GroupTable;
  groupLists: GroupLists;
  userTable: UserTable;
  memberships: Memberships;
  accessReview: AccessReview;
}

/** An operator's changes to who is in a group. Adding a member twice, or removing one twice, does no harm. */
export class GroupMembers {
  constructor(private readonly deps: Deps) {}

  async list(groupId: string, paging: Paging): Promise<List<User>> {
    const { groupTable, groupLists } = this.deps;
    foundGroup(await groupTable.find(groupId));
    return listOf(paging, (after, most) => groupLists.members(groupId, after, most), userView);
  }

  add(groupId: string, userId: string, caller: Caller): Promise<void> {
    return this.#change(groupId, userId, true, caller);
  }

  remove(groupId: string, userId: string, caller: Caller): Promise<void> {
    return this.#change(groupId, userId, false, caller);
  }

  #change(groupId: string, userId: string, isMember: boolean, caller: Caller): Promise<void> {
    const { groupTable, userTable, memberships, accessReview, clock } = this.deps;
    return groupTable.changingUser(async () => {
      const group = foundGroup(await groupTable.find(groupId));
      const account = found(await userTable.lock(userId));
      const others = account.groups.filter(({ id }) => id !== groupId);
      if (!(await memberships.set(account, isMember ? [...others, group] : others, caller))) return;
      await userTable.change(userId, { updatedAt: clock.now() });
      if (!isMember) await accessReview.ofUser(userId, caller);
    });
  }
}
