import type { Caller } from '../../kernel/caller.ts';
import { refuseProblems, textProblem, tidyText } from '../../kernel/validation.ts';
import type { Events } from '../../services/audit/events.ts';
import type { Account, Membership } from '../users/account.ts';
import { mainIdentifier } from '../users/contacts.ts';
import type { GroupTable } from './group-table.ts';
import { groupNameKey, MOST_GROUPS_OF_A_USER, type Group } from './group.ts';

const TOO_MANY = { id: 'tooManyGroups', limit: MOST_GROUPS_OF_A_USER };

/** Puts users in groups, and takes them out. */
export class Memberships {
  constructor(private readonly deps: { groupTable: GroupTable; events: Events }) {}

  /** Refuses a name that no group has, as a problem of the field `groups`. */
  async named(typed: string[]): Promise<Group[]> {
    const names = typed.flatMap((name) => tidyText(name) ?? []);
    refuseProblems({
      groups:
        new Set(names.map(groupNameKey)).size > MOST_GROUPS_OF_A_USER
          ? TOO_MANY
          : names.map((name) => textProblem(name, true)).find(Boolean),
    });
    const groups = await this.deps.groupTable.findByNames(names);
    const known = new Set(groups.map(({ name }) => groupNameKey(name)));
    const unknown = names.find((name) => !known.has(groupNameKey(name)));
    refuseProblems({ groups: unknown === undefined ? undefined : { id: 'unknownGroup', text: unknown } });
    return groups;
  }

  /**
   * Makes these the account's groups, and says whether that changed anything. Call it within `changingUser`, with the
   * account's row locked. Whoever takes a group away must then have the user's access reviewed.
   */
  async set(account: Account, wanted: Membership[], caller: Caller): Promise<boolean> {
    const { groupTable, events } = this.deps;
    const [joined, left] = [without(wanted, account.groups), without(account.groups, wanted)];
    if (joined.length > 0 && account.groups.length + joined.length - left.length > MOST_GROUPS_OF_A_USER)
      refuseProblems({ groups: TOO_MANY });
    if (left.length > 0) await groupTable.removeMember(account.id, idsOf(left));
    if (joined.length > 0) await groupTable.addMember(account.id, idsOf(joined));

    const who = { accountId: account.id, identifier: mainIdentifier(account), caller };
    for (const [type, groups] of [
      ['group.member_removed', left],
      ['group.member_added', joined],
    ] as const)
      for (const { id, name } of groups)
        await events.record(type, { ...who, details: { groupId: id, group: name } });
    return joined.length + left.length > 0;
  }
}

function idsOf(groups: Membership[]): string[] {
  return groups.map(({ id }) => id);
}

function without(groups: Membership[], others: Membership[]): Membership[] {
  const ids = new Set(idsOf(others));
  return groups.filter(({ id }) => !ids.has(id));
}
