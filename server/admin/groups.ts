import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import type { Uses } from '../config/base.ts';
import { carriedRolesProblem, tidyRoles } from '../directory/groups/group-roles.ts';
import type { GroupTable } from '../directory/groups/group-table.ts';
import { groupNameProblem, type Group } from '../directory/groups/group.ts';
import type { Account } from '../directory/users/account.ts';
import type { Caller } from '../kernel/caller.ts';
import { Refusal } from '../kernel/refusal.ts';
import { refuseProblems, textProblem, tidyText } from '../kernel/validation.ts';
import type { Events } from '../services/audit/events.ts';
import type { AccessReview } from '../sessions/access-review.ts';
import { iso, listOf, type List, type Paging, type Position, type Slice } from './lists.ts';

export const groupShape = z.object({
  id: z.string(),
  name: z.string(),
  description: z.string().nullable(),
  roles: z.array(z.string()).describe('Every member has these roles.'),
  memberCount: z.int(),
  createdAt: z.string().describe('ISO 8601.'),
  updatedAt: z.string().describe('ISO 8601.'),
});

export type GroupView = z.infer<typeof groupShape>;
export type CountedGroup = Group & { memberCount: number };

/** What is left out stays as it is. */
export interface GroupForm {
  name?: string;
  description?: string | null;
  roles?: string[];
}

export interface GroupLists {
  find(id: string): Promise<CountedGroup | undefined>;
  /** By name, those whose name contains the text. */
  list(text: string, after: Position | undefined, most: number): Promise<Slice<CountedGroup>>;
  /** By id. */
  members(groupId: string, after: Position | undefined, most: number): Promise<Slice<Account>>;
}

interface Deps extends Uses<'clock' | 'transactions'> {
  groupTable: GroupTable;
  groupLists: GroupLists;
  accessReview: AccessReview;
  events: Events;
}

/** An operator's changes to groups. */
export class Groups {
  constructor(private readonly deps: Deps) {}

  list({ q = '', ...paging }: { q?: string } & Paging): Promise<List<GroupView>> {
    return listOf(paging, (after, most) => this.deps.groupLists.list(q.trim(), after, most), groupView);
  }

  async show(id: string): Promise<GroupView> {
    return groupView(foundGroup(await this.deps.groupLists.find(id)));
  }

  /** By name, or else by id. */
  async find(nameOrId: string): Promise<Group | undefined> {
    const { groupTable } = this.deps;
    return (await groupTable.findByNames([nameOrId.trim()]))[0] ?? groupTable.find(nameOrId);
  }

  async idOf(nameOrId: string): Promise<string> {
    return foundGroup(await this.find(nameOrId)).id;
  }

  create({ name = '', ...form }: GroupForm, caller: Caller): Promise<GroupView> {
    const { groupTable, events, transactions, clock } = this.deps;
    const now = clock.now();
    const blank = {
      id: randomUUID(),
      name: '',
      description: null,
      roles: [],
      createdAt: now,
      updatedAt: now,
    };
    return transactions.run(async () => {
      const group = filledIn(blank, { name, ...form });
      if (!(await groupTable.createOnce(group))) throw nameTaken();
      await events.record('group.created', { caller, details: factsOf(group) });
      return groupView({ ...group, memberCount: 0 });
    });
  }

  /** With `seen`, it refuses if the group has changed since then, so that a stale form cannot give back a role. */
  async update(id: string, form: GroupForm, caller: Caller, seen?: number): Promise<GroupView> {
    const { groupTable, accessReview, events, clock } = this.deps;
    await groupTable.changingGroup(async () => {
      const before = foundGroup(await groupTable.find(id));
      if ((seen ?? before.updatedAt) !== before.updatedAt)
        throw new Refusal('CONFLICT', { reason: 'changed' });
      const wanted = filledIn(before, form);
      const changed = (['name', 'description', 'roles'] as const).filter(
        (key) => !isDeepStrictEqual(wanted[key], before[key]),
      );
      if (changed.length === 0) return;
      const after = { ...wanted, updatedAt: Math.max(clock.now(), before.updatedAt + 1) };
      if (!(await groupTable.save(after))) throw nameTaken();
      const details = {
        ...factsOf(after),
        changed,
        nameBefore: changed.includes('name') ? before.name : undefined,
        rolesBefore: changed.includes('roles') ? before.roles : undefined,
      };
      await events.record('group.updated', { caller, details });
      await accessReview.ofGroup(before, after, caller);
    });
    return this.show(id);
  }

  delete(id: string, caller: Caller): Promise<void> {
    const { groupTable, accessReview, events } = this.deps;
    return groupTable.changingGroup(async () => {
      const group = foundGroup(await groupTable.find(id));
      await accessReview.ofGroup(group, undefined, caller);
      await groupTable.delete(id);
      await events.record('group.deleted', { caller, details: factsOf(group) });
    });
  }
}

export function foundGroup<T extends Group>(group: T | undefined): T {
  if (!group) throw new Refusal('NOT_FOUND', { reason: 'group' });
  return group;
}

/** What stays the same is not judged again, since an import may have brought it. */
function filledIn(before: Group, form: GroupForm): Group {
  const name = form.name === undefined ? before.name : (tidyText(form.name) ?? '');
  const description = form.description === undefined ? before.description : tidyText(form.description ?? '');
  const roles = form.roles ? tidyRoles(form.roles) : before.roles;
  refuseProblems({
    name: groupNameProblem(name),
    description: description === before.description ? undefined : textProblem(description, false),
    roles: isDeepStrictEqual(roles, before.roles) ? undefined : carriedRolesProblem(roles),
  });
  return { ...before, name, description, roles };
}

function nameTaken(): Refusal {
  return new Refusal('CONFLICT', { reason: 'groupNameTaken', fields: { name: { id: 'groupNameTaken' } } });
}

function factsOf({ id, name, roles }: Group): { groupId: string; group: string; roles: string[] } {
  return { groupId: id, group: name, roles };
}

function groupView({ id, name, description, roles, memberCount, ...times }: CountedGroup): GroupView {
  const [createdAt, updatedAt] = [iso(times.createdAt), iso(times.updatedAt)];
  return { id, name, description, roles, memberCount, createdAt, updatedAt };
}
