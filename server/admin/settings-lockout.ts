import type { Problem } from '../config/cross-checks.ts';
import type { SectionName } from '../config/live-settings.ts';
import type { Settings } from '../config/settings-schema.ts';
import { valueAt, type Path } from '../config/settings-tree.ts';
import { CONSOLE_CLIENT } from '../directory/clients/built-in.ts';
import type { Clients } from '../directory/clients/clients.ts';
import type { Account, AccountTable } from '../directory/users/account.ts';
import type { Administrators } from '../directory/users/administrators.ts';
import { mainIdentifier, verifiedAddressesOf } from '../directory/users/contacts.ts';
import type { Caller } from '../kernel/caller.ts';
import { DAY, MINUTE, SECOND } from '../kernel/clock.ts';
import { Addresses } from '../services/addresses/addresses.ts';
import type { MethodList } from '../sign-in/flow/method-list.ts';
import type { Risk } from '../sign-in/protection/risk.ts';

interface Deps {
  administrators: Administrators;
  accounts: AccountTable;
  clients: Clients;
  risk: Risk;
  /** The sign-in methods as they would be under other settings. */
  methodsUnder: (settings: Settings) => MethodList;
}

const LOCKS_OUT = 'would lock every admin out';
const MOST_ADMINS_ASKED = 10;
const LONGEST_TRIAL = 5 * SECOND;

/** The sections that decide who has a sign-in method, and the setting that a refusal stands beside. */
const WAYS_IN: Partial<Record<SectionName, Path>> = {
  sign_in: ['sign_in', 'methods'],
  upstreams: ['upstreams'],
  phone: ['phone'],
};

/** Finds what a change of settings would do to the admins. Nobody can be locked out while there is no admin. */
export class LockoutGuard {
  constructor(private readonly deps: Deps) {}

  /** Call it in the transaction that makes the change. */
  async problems(section: SectionName, now: Settings, next: Settings): Promise<Problem[]> {
    const admins = await this.#admins();
    if (admins.length === 0) return [];
    const needCodes = admins.every(({ factors }) => factors.length === 0);
    const problems = [...extremes(next, needCodes)].filter(
      ({ path }) => JSON.stringify(valueAt(now, path)) !== JSON.stringify(valueAt(next, path)),
    );
    const path = WAYS_IN[section];
    if (!path || (await this.#anyGetsIn(admins, next)) || !(await this.#anyGetsIn(admins, now)))
      return problems;
    const fix =
      'none has a sign-in method, and a way to pass MFA, that would still work. Let an admin set one up first';
    return [...problems, { path, message: `${LOCKS_OUT}: ${fix}` }];
  }

  /** Asks a new or changed risk hook about the admins. Call it outside a transaction, since the hook may be slow. */
  async hookProblems(now: Settings, next: Settings, caller: Caller): Promise<Problem[]> {
    const hook = next.hooks.risk;
    if (!hook || JSON.stringify(hook) === JSON.stringify(now.hooks.risk)) return [];
    const admins = (await this.#admins()).sort(
      (a, b) => Number(isCaller(b, caller)) - Number(isCaller(a, caller)),
    );
    const trial = { ...hook, timeout: Math.min(hook.timeout, LONGEST_TRIAL) };
    const answers = await Promise.all(
      admins.slice(0, MOST_ADMINS_ASKED).map((admin) => {
        const question = { identifier: mainIdentifier(admin), clientId: CONSOLE_CLIENT };
        return this.deps.risk.decide(trial, 'login', question, caller);
      }),
    );
    if (answers.length === 0 || answers.some(({ decision }) => decision !== 'deny')) return [];
    const failure = answers.find((answer) => answer.failure)?.failure;
    const why = failure
      ? `the hook gave no decision (${failure}), and on_error is deny`
      : 'the hook was asked about their sign-ins, and denied them all';
    return [{ path: ['hooks', 'risk', 'url'], message: `${LOCKS_OUT}: ${why}` }];
  }

  async #admins(): Promise<Account[]> {
    const { administrators, accounts } = this.deps;
    const found = [];
    for (const id of await administrators.ids()) found.push(await accounts.find(id));
    return found.filter((account) => account !== undefined);
  }

  async #anyGetsIn(admins: Account[], settings: Settings): Promise<boolean> {
    const methods = this.deps.methodsUnder(settings);
    // The console takes the methods of every client.
    const allowed = [settings, ...this.deps.clients.all()].flatMap(({ sign_in }) => sign_in?.methods ?? []);
    const addresses = new Addresses(settings);
    for (const admin of admins) {
      // The console always requires MFA.
      if (admin.factors.length + addresses.routesTo(...verifiedAddressesOf(admin)).length === 0) continue;
      if (await methods.canSignIn(admin, allowed)) return true;
    }
    return false;
  }
}

function isCaller({ id }: Account, { actor }: Caller): boolean {
  return actor === `user:${id}`;
}

/** Values with which no person could finish a sign-in, or one mistake would shut them out for days. */
function* extremes({ codes, tokens, limits, hooks }: Settings, needCodes: boolean): Generator<Problem> {
  const lifetimes: [Path, number][] = [
    [['codes', 'flow'], codes.flow],
    [['codes', 'email'], needCodes ? codes.email : Infinity],
    [['codes', 'phone'], needCodes ? codes.phone : Infinity],
    [['tokens', 'refresh'], tokens.refresh],
    [['tokens', 'session_max'], tokens.session_max],
  ];
  for (const [path, lifetime] of lifetimes)
    if (lifetime < MINUTE) yield { path, message: `is so short that it ${LOCKS_OUT}. Give at least 1m` };

  for (const key of ['failed_sign_ins_per_ip', 'messages_per_address', 'failed_codes'] as const) {
    const rate = limits[key];
    if (rate !== 'off' && rate.window / rate.count > DAY)
      yield { path: ['limits', key], message: `is so strict that it ${LOCKS_OUT}. Allow at least one a day` };
  }
  const { attempts, durations } = limits.lockout;
  if (attempts < 3 && (durations[0] ?? 0) > DAY)
    yield {
      path: ['limits', 'lockout'],
      message: `${LOCKS_OUT} after a typing mistake. Allow 3 attempts, or make the first lock at most 1d`,
    };
  if ((hooks.risk?.timeout ?? 0) > MINUTE)
    yield {
      path: ['hooks', 'risk', 'timeout'],
      message: `${LOCKS_OUT} while the hook hangs. Give at most 1m`,
    };
}
