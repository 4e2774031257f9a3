import type { Group } from './group.ts';

export interface GroupTable {
  find(id: string): Promise<Group | undefined>;
  /** Without regard to case. A name that no group has is left out. */
  findByNames(names: string[]): Promise<Group[]>;
  /** False if its name is taken. */
  createOnce(group: Group): Promise<boolean>;
  /** False if its name is another group's. The transaction cannot go on after that. */
  save(group: Group): Promise<boolean>;
  /** With its memberships. */
  delete(id: string): Promise<void>;
  addMember(accountId: string, groupIds: string[]): Promise<void>;
  removeMember(accountId: string, groupIds: string[]): Promise<void>;
  /**
   * These two run `work` in a transaction. A change of a group runs alone, and changes of users run beside each
   * other. Otherwise two changes could each leave a grant standing for a role that the other is taking away.
   * Call them before an account's row is locked.
   */
  changingGroup<T>(work: () => Promise<T>): Promise<T>;
  changingUser<T>(work: () => Promise<T>): Promise<T>;
}
