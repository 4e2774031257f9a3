import type { Uses } from '../../../config/base.ts';
import type { GroupTable } from '../../../directory/groups/group-table.ts';
import type { AccountTable } from '../../../directory/users/account.ts';
import type { Caller } from '../../../kernel/caller.ts';
import { DAY } from '../../../kernel/clock.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import type { MethodList } from '../../../sign-in/flow/method-list.ts';
import type { Passwords } from '../../../sign-in/methods/password/passwords.ts';
import type { NamedGroup } from '../users/groups.ts';
import { claimsOf, type Claim } from '../users/holdings.ts';
import { strengthenHashes } from '../users/weak-hashes.ts';
import type { AccountUpdate } from './account-update.ts';
import {
  asStored,
  heldCredentials,
  firstBaseline,
  printOf,
  saltIn,
  sealOf,
  type Baseline,
  type Given,
  type Stored,
} from './baseline.ts';
import { changesAnything, verdictOn, type UpdateVerdict } from './outcome.ts';
import { planUpdate } from './plan.ts';
import type { Plan } from './planning.ts';

export interface BaselineTable {
  /** These accounts, with their baselines. */
  stored(ids: string[]): Promise<Stored[]>;
  /** One whose account has just been deleted is passed over. */
  save(baselines: { accountId: string; baseline: Baseline }[]): Promise<void>;
}

/** A record whose id, or else whose email address, phone number or username, is an account's. */
export interface Match extends Given {
  accountId: string;
  ownId: boolean;
  /** The account that has this now, or had this username. */
  holderOf(claim: Claim): string | undefined;
  /** Creates those that are missing. */
  needGroups(groups: NamedGroup[]): Promise<void>;
}

export interface UpdateOptions {
  dryRun?: boolean;
  allowAdminRoles?: boolean;
}

interface Deps extends Uses<'settings'> {
  table: BaselineTable;
  accounts: AccountTable;
  groupTable: GroupTable;
  accountUpdate: AccountUpdate;
  methods: MethodList;
  passwords: Passwords;
}

const NOT_IMPORTED =
  'Its account did not come from an import that kept a record of it, so it can only be updated by id.';
const MADE_HERE = 'Its account was created in Gatehouse, and not by an import, so it is left as it is.';
const SOMEONE_ELSE =
  'The account with its id has nothing else in common with it, so it may be another person, and is left as it is.';
const IS_ADMIN = 'Its account can open the admin console. To update it, add --allow-admin-roles.';

/** Brings later changes at the old provider to the accounts that came from it. */
export class Updates {
  constructor(private readonly deps: Deps) {}

  baselineFor(given: Given): Baseline {
    return firstBaseline(given, this.deps.methods, this.deps.settings.registration.default_role);
  }

  /** Gives a verdict for each. No two may be for one account. */
  async run(matches: Match[], options: UpdateOptions, caller: Caller): Promise<UpdateVerdict[]> {
    const { table, passwords } = this.deps;
    const all = await table.stored(matches.map(({ accountId }) => accountId));
    const storedOf = new Map(all.map((stored) => [stored.account.id, stored]));
    const salts = new Map(
      matches.map(({ holdings, accountId }) => {
        const stored = storedOf.get(accountId);
        return [holdings.account, stored?.baseline?.salt ?? saltIn(stored?.account.passwordHash ?? null)];
      }),
    );
    await strengthenHashes([...salts.keys()], passwords, (account) => salts.get(account));

    const verdicts: UpdateVerdict[] = [];
    const seen: Parameters<BaselineTable['save']>[0] = [];
    for (const match of matches) {
      const stored = storedOf.get(match.accountId);
      const plan = this.#plan(stored, match, options);
      if ('outcome' in plan) verdicts.push(plan);
      else if (changesAnything(plan))
        verdicts.push(await this.#change(stored as Stored, plan, match, options, caller).catch(failure));
      else {
        verdicts.push(verdictOn(plan));
        const same = stored?.baseline && JSON.stringify(plan.baseline) === JSON.stringify(stored.baseline);
        if (!same) seen.push({ accountId: match.accountId, baseline: plan.baseline });
      }
    }
    if (!options.dryRun && seen.length > 0) await table.save(seen);
    return verdicts;
  }

  #plan(stored: Stored | undefined, match: Match, { allowAdminRoles }: UpdateOptions): Plan | UpdateVerdict {
    const { methods, settings } = this.deps;
    if (!stored) return { outcome: 'skipped', message: 'Its account was just deleted.' };
    if (stored.madeHere) return { outcome: 'skipped', message: MADE_HERE };
    if (!match.ownId && !stored.baseline) return { outcome: 'skipped', message: NOT_IMPORTED };
    if (match.ownId && !this.#isSamePerson(stored, match))
      return { outcome: 'failed', message: SOMEONE_ELSE };
    const terms = { methods, defaultRole: settings.registration.default_role, ownId: match.ownId };
    const plan = planUpdate(stored, match, { ...terms, taken: this.#takenIn(match) });
    const isAdmin = stored.account.roles.some((role) => role.startsWith('gatehouse:'));
    return isAdmin && !allowAdminRoles && changesAnything(plan)
      ? { outcome: 'failed', message: IS_ADMIN }
      : plan;
  }

  /** Two systems may both number their users from 1, so an id alone is not enough. */
  #isSamePerson(stored: Stored, { holdings }: Match): boolean {
    const { methods } = this.deps;
    const [here, there] = [stored.account, holdings.account];
    const { credentials = [], retired = [], values = {} } = stored.baseline ?? {};
    const known = new Set([
      ...credentials,
      ...retired,
      ...heldCredentials(stored, methods).map(({ key }) => key),
    ]);
    if (heldCredentials(asStored(holdings), methods).some(({ key }) => known.has(key))) return true;
    // Many people sign up on one day, and every system has an "admin".
    if (here.createdAt === there.createdAt && here.createdAt % DAY !== 0) return true;
    const sameName =
      there.username !== null && [values.username, printOf(here.username)].includes(printOf(there.username));
    return sameName && (there.email === null || here.email === null);
  }

  #takenIn(match: Match): Set<string> {
    const { holdings, accountId } = match;
    const isTaken = (claim: Claim): boolean => (match.holderOf(claim) ?? accountId) !== accountId;
    const taken = claimsOf(holdings).filter(isTaken);
    const keys = heldCredentials(asStored(holdings), this.deps.methods).flatMap(
      ({ kind, key, factor, identity }) => {
        const value = identity ? `${identity.issuer} ${identity.subject}` : factor?.credentialId;
        return taken.some((claim) => (value ? claim.value === value : claim.kind === kind)) ? key : [];
      },
    );
    return new Set([...keys, ...(taken.some(({ kind }) => kind === 'username') ? ['username'] : [])]);
  }

  async #change(
    seen: Stored,
    draft: Plan,
    match: Match,
    options: UpdateOptions,
    caller: Caller,
  ): Promise<UpdateVerdict> {
    const { table, accounts, groupTable, accountUpdate } = this.deps;
    const { accountId } = match;
    await accountUpdate.keepAnAdmin(seen.account, draft);
    await match.needGroups(draft.joined);
    if (options.dryRun) return verdictOn(draft);

    return groupTable.changingUser(async () => {
      // The user may have changed their password since the batch was read.
      await accounts.lock(accountId);
      const [stored] = await table.stored([accountId]);
      const plan = this.#plan(stored, match, options);
      if ('outcome' in plan) return plan;
      if (stored && changesAnything(plan)) await accountUpdate.apply(stored.account, plan, caller);
      const [after] = await table.stored([accountId]);
      const seal = plan.sealed && after ? sealOf(after) : plan.baseline.seal;
      await table.save([{ accountId, baseline: { ...plan.baseline, seal } }]);
      return verdictOn(plan);
    });
  }
}

function failure(error: unknown): UpdateVerdict {
  if (!(error instanceof Refusal) || error.status >= 500) throw error;
  const why =
    error.details.reason === 'lastAdmin'
      ? 'It would leave no admin'
      : error.details.fields?.groups
        ? 'It would put the user in more groups than the limit'
        : 'Another account just took its email address, phone number, username or passkey';
  return { outcome: 'failed', message: `${why}, so the account is left as it is.` };
}
