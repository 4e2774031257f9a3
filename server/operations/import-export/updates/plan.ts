import { groupNameKey } from '../../../directory/groups/group.ts';
import { FIRST_CREDENTIAL_VERSION } from '../../../directory/users/account.ts';
import { metadataKinds } from '../../../directory/users/metadata-patch.ts';
import { metadataProblem } from '../../../directory/users/metadata.ts';
import type { MethodList } from '../../../sign-in/flow/method-list.ts';
import { shown } from '../files/faults.ts';
import {
  asStored,
  heldCredentials,
  isSaid,
  printOf,
  PROFILE,
  sealOf,
  topicsIn,
  valuesOf,
  type Baseline,
  type Given,
  type Stored,
} from './baseline.ts';
import { hasRetiredSecret, planCredentials, SINCE_REPLACED } from './plan-credentials.ts';
import type { Plan, Planning, PlanTerms } from './planning.ts';

const CHANGED_HERE = 'changed in Gatehouse';

/** A three-way merge: what changed at the provider is taken, unless the same thing has changed here. */
export function planUpdate(stored: Stored, given: Given, terms: PlanTerms): Plan {
  const before = stored.baseline ?? assumedBaseline(stored, given, terms.methods);
  const topics = topicsIn(given.holdings, terms.defaultRole);
  const fields = { ...before.fields, ...Object.fromEntries(topics.map((topic) => [topic, given.fields])) };
  const baseline = {
    ...before,
    values: { ...before.values },
    fields,
    changedAt: given.changedAt ?? before.changedAt,
  };
  const sealed = sealOf(stored) === before.seal;
  const plan: Plan = {
    changes: {},
    joined: [],
    left: [],
    added: [],
    removed: [],
    kept: [],
    baseline,
    sealed,
  };
  const mayTakeAway = (topic: string): boolean => {
    const said = topics.includes(topic) || isSaid(topic, given, before);
    if (!said) plan.kept.push([topic, 'not in this file']);
    return said;
  };

  if ((given.changedAt ?? Infinity) < (before.changedAt ?? 0))
    return {
      ...plan,
      baseline: before,
      kept: [['everything', 'the record is older than one already imported']],
    };
  const planning = { ...terms, stored, given, before, plan, mayTakeAway };
  const stale = hasRetiredSecret(planning);
  if (stale) plan.kept.push(['all else that it would give', SINCE_REPLACED]);
  else planValues(planning);
  const trusted = stale ? { ...planning, given: withoutGains(given, before) } : planning;
  planRolesAndGroups(trusted);
  planStatus(trusted);
  planCredentials(planning);
  return plan;
}

/** A record that looks old can still take away, since a password that is chosen again may have the same hash. */
function withoutGains(given: Given, before: Baseline): Given {
  const { account, groups } = given.holdings;
  const holdings = {
    ...given.holdings,
    account: {
      ...account,
      roles: account.roles.filter((role) => before.roles.includes(role)),
      status: before.disabled ? 'disabled' : account.status,
    },
    groups: groups.filter(({ name }) => before.groups.includes(groupNameKey(name))),
  };
  return { ...given, holdings };
}

/**
 * For an account that was imported before baselines were kept. What is blank can be filled. A role that it lacks may
 * have been taken away here, so none is given.
 */
function assumedBaseline(stored: Stored, { holdings }: Given, methods: MethodList): Baseline {
  const own = heldCredentials(stored, methods);
  const inFile = new Set(heldCredentials(asStored(holdings), methods).map(({ key }) => key));
  const untouched =
    stored.account.credentialVersion === FIRST_CREDENTIAL_VERSION &&
    stored.account.provisionalEndsAt === null &&
    own.every(({ key, factor, identity }) => !(factor ?? identity) || inFile.has(key));
  const credentials = own.map(({ key }) => key);
  return {
    values: {},
    roles: holdings.account.roles,
    groups: [],
    credentials,
    seal: untouched ? sealOf(stored) : '',
    fields: {},
  };
}

function planValues({ stored: { account }, given, before, plan, taken, mayTakeAway }: Planning): void {
  const [here, there] = [valuesOf(account), valuesOf(given.holdings.account)];
  const print = (values: Map<string, unknown>, key: string) =>
    values.has(key) ? printOf(values.get(key)) : undefined;
  const merged = new Map(here);
  for (const key of new Set([...there.keys(), ...Object.keys(before.values)])) {
    const [was, ours, theirs] = [before.values[key], print(here, key), print(there, key)];
    const topic = metadataKinds.find((kind) => key.startsWith(`${kind}.`));
    // A blank in the profile is as likely a missing column, and costs nobody their access.
    if (theirs === was || (theirs === undefined && !(topic && mayTakeAway(topic)))) continue;
    if (theirs !== ours && (ours !== was || taken.has(key))) {
      // Each sign-in sets the language.
      if (key !== 'locale')
        plan.kept.push([topic ? shown(key) : key, ours === was ? "another account's" : CHANGED_HERE]);
      continue;
    }
    if (theirs === undefined) {
      merged.delete(key);
      delete plan.baseline.values[key];
    } else {
      merged.set(key, there.get(key));
      plan.baseline.values[key] = theirs;
    }
  }

  for (const name of PROFILE)
    if (merged.get(name) !== here.get(name)) plan.changes[name] = merged.get(name) as string;
  for (const kind of metadataKinds) {
    const entries = [...merged].filter(([key]) => key.startsWith(`${kind}.`));
    const metadata = Object.fromEntries(entries.map(([key, value]) => [key.slice(kind.length + 1), value]));
    if (printOf(metadata) === printOf(account[kind])) continue;
    if (!metadataProblem(metadata)) plan.changes[kind] = metadata;
    else {
      plan.kept.push([kind, 'it would pass its limit']);
      const others = (values: Baseline['values'], wanted: boolean) =>
        Object.entries(values).filter(([key]) => key.startsWith(`${kind}.`) === wanted);
      plan.baseline.values = Object.fromEntries([
        ...others(plan.baseline.values, false),
        ...others(before.values, true),
      ]);
    }
  }
}

/** Each role and group is judged by itself, so one that was given or taken here stays so. */
function planRolesAndGroups({ stored, given: { holdings }, before, plan, mayTakeAway }: Planning): void {
  const { account } = stored;
  const lacking = (names: string[], others: string[]): string[] =>
    names.filter((name) => !others.includes(name));

  const lostRoles = lacking(before.roles, holdings.account.roles);
  if (lostRoles.length === 0 || mayTakeAway('roles')) {
    const roles = [
      ...new Set([...lacking(account.roles, lostRoles), ...lacking(holdings.account.roles, before.roles)]),
    ];
    if (printOf(roles) !== printOf(account.roles)) plan.changes.roles = roles;
    plan.baseline.roles = holdings.account.roles;
  }
  if (!stored.baseline && lacking(holdings.account.roles, account.roles).length > 0)
    plan.kept.push(['roles', 'they may have been changed in Gatehouse']);

  const keysOf = (groups: { name: string }[]): string[] => groups.map(({ name }) => groupNameKey(name));
  const [here, there] = [keysOf(account.groups), keysOf(holdings.groups)];
  const lostGroups = lacking(before.groups, there);
  if (lostGroups.length > 0 && !mayTakeAway('groups')) return;
  const gained = lacking(lacking(there, before.groups), here);
  plan.joined = holdings.groups.filter(({ name }) => gained.includes(groupNameKey(name)));
  plan.left = lostGroups.filter((key) => here.includes(key));
  plan.baseline.groups = there;
}

/** Disabling always comes over. Enabling does not once someone has acted here, since an admin may have disabled it too. */
function planStatus({ stored: { account }, given, before, plan, mayTakeAway }: Planning): void {
  const { status } = given.holdings.account;
  const disabled = status === 'disabled';
  if (disabled === Boolean(before.disabled) || (!disabled && !mayTakeAway('status'))) return;
  if (status !== account.status) {
    if (!disabled && !plan.sealed) return void plan.kept.push(['status', CHANGED_HERE]);
    plan.changes.status = status;
  }
  plan.baseline.disabled = disabled || undefined;
}
