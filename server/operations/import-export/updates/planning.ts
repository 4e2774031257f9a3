import type { Account } from '../../../directory/users/account.ts';
import type { MethodList } from '../../../sign-in/flow/method-list.ts';
import type { NamedGroup } from '../users/groups.ts';
import type { Baseline, Given, HeldCredential, Stored } from './baseline.ts';

/** What one record would change in its account. */
export interface Plan {
  changes: Partial<Account>;
  joined: NamedGroup[];
  /** By `groupNameKey`. */
  left: string[];
  added: HeldCredential[];
  removed: HeldCredential[];
  /** What the record changes, but Gatehouse keeps, each with the reason. */
  kept: [what: string, why: string][];
  /** Its seal is still the one from before the changes. */
  baseline: Baseline;
  /** Nobody has changed a credential here. */
  sealed: boolean;
}

export interface PlanTerms {
  methods: MethodList;
  defaultRole: string;
  /** What another account has: the keys of such credentials, and `username`. */
  taken: Set<string>;
  ownId: boolean;
}

/** One plan in the making. */
export interface Planning extends PlanTerms {
  stored: Stored;
  given: Given;
  before: Baseline;
  plan: Plan;
  /** False, with a word in the report, if the record may only lack the field. */
  mayTakeAway: (topic: string) => boolean;
}
