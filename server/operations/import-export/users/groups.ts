import { randomUUID } from 'node:crypto';
import {
  groupNameKey,
  groupNameProblem,
  MOST_GROUPS_OF_A_USER,
  type Group,
} from '../../../directory/groups/group.ts';
import { BadRecord } from '../../../kernel/bad-record.ts';
import { textProblem, tidyText } from '../../../kernel/validation.ts';
import { shown } from '../files/faults.ts';
import { checkedId, isAdminRole, isRoleName, type Terms } from './checks.ts';

/** What a file says of a group, before anything is checked. */
export type OldGroup = Pick<Group, 'name'> & Partial<Group>;

/** A group as a file has it. It has no `roles` if the file gives only its name. */
export type NamedGroup = Omit<Group, 'roles'> & Partial<Pick<Group, 'roles'>>;

/** Elsewhere `Staff` and `staff` can be two groups. Made one, each would give its roles to the other's members. */
export class DistinctNames {
  readonly #given = new Map<string, string>();
  readonly #keys = new Set<string>();

  of(name: string, remarks?: string[]): string {
    let own = this.#given.get(name);
    if (own === undefined) {
      own = name;
      for (let count = 2; this.#keys.has(groupNameKey(own)); count++) own = `${name} (${count})`;
      this.#given.set(name, own);
      this.#keys.add(groupNameKey(own));
    }
    if (own !== name)
      remarks?.push(
        `The group ${shown(name)} is named ${shown(own)}, since another differs from it only in case.`,
      );
    return own;
  }
}

export function checkedMemberships(groups: OldGroup[], terms: Terms): NamedGroup[] {
  const checked = checkedGroups(groups, terms);
  if (checked.length > MOST_GROUPS_OF_A_USER)
    throw new BadRecord(`It is in more than the limit of ${MOST_GROUPS_OF_A_USER} groups.`);
  return checked;
}

export function checkedGroups(groups: OldGroup[], terms: Terms): NamedGroup[] {
  const byKey = new Map<string, NamedGroup>();
  for (const group of groups) {
    const name = tidyText(group.name);
    if (name === null || groupNameProblem(name)) {
      terms.leaveOut(
        'groups',
        `The group ${shown(group.name)} is left out: a name has 1 to 200 characters, and no comma.`,
      );
      continue;
    }
    const key = groupNameKey(name);
    const twin = byKey.get(key);
    const roles = group.roles && rolesOf(name, group.roles, terms);
    if (twin) {
      if (roles) twin.roles = [...new Set([...(twin.roles ?? []), ...roles])];
      continue;
    }
    byKey.set(key, {
      id: group.id === undefined ? randomUUID() : checkedId(group.id),
      name,
      description: descriptionOf(name, group.description ?? undefined, terms),
      roles,
      createdAt: group.createdAt ?? terms.now,
      updatedAt: group.updatedAt ?? terms.now,
    });
  }
  return [...byKey.values()];
}

function rolesOf(group: string, roles: string[], terms: Terms): string[] {
  return [...new Set(roles)].filter((role) => {
    if (isRoleName(role) && !isAdminRole(role)) return true;
    const why = isAdminRole(role)
      ? 'no group can give access to the admin console'
      : 'a role has 1 to 200 characters, and no comma';
    terms.leaveOut(
      'groups.roles',
      `The role ${shown(role)} of the group ${shown(group)} is left out: ${why}.`,
    );
    return false;
  });
}

function descriptionOf(group: string, text: string | undefined, terms: Terms): string | null {
  const description = tidyText(text?.replace(/\s*[\t\n]\s*/g, ' '));
  if (!textProblem(description, false)) return description;
  terms.leaveOut(
    'groups.description',
    `The description of the group ${shown(group)} is left out: it must be text of up to 200 characters.`,
  );
  return null;
}
