import { randomUUID } from 'node:crypto';
import type { Uses } from '../../config/base.ts';
import type { Account, AccountTable } from '../../directory/users/account.ts';
import { kindsOf, type Factor, type FactorTable } from '../../directory/users/factor.ts';
import type { Notifier } from '../../directory/users/notifier.ts';
import type { Caller } from '../../kernel/caller.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { Events } from '../../services/audit/events.ts';
import type { Change } from '../../services/notifications/notice.ts';
import type { CredentialRemoval } from '../../sessions/credential-removal.ts';
import type { Credential } from '../../sessions/evidence/credentials.ts';
import { secondProof, type Evidence, type Proof } from '../../sessions/evidence/evidence.ts';
import type { Requirement } from '../../sessions/evidence/next-step.ts';
import { ADD_CREDENTIAL, SENSITIVE_CHANGE } from '../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import { accountChanged, demand } from './demand.ts';
import { bindingOf, type Enrollee, type InSignIn } from './enrollee.ts';
import type { FactorSteps } from './factor-steps.ts';
import type { MethodList } from './method-list.ts';
import type { DeviceTrust, NewFactor, ProvenFactor, Shown } from './method.ts';
import type { Acted } from './required-actions.ts';

/** Secrets of every method are kept under this name, which values already in the store have. */
const PURPOSE = 'totp';
const MOST_FACTORS = 20;

/** What a change did. `removed` is left out by one that leaves the other sessions as they are. */
interface Outcome {
  change: Change;
  removed?: Credential[];
  /** What the session itself has gained. */
  gained?: Evidence;
}

interface Deps extends Uses<'clock' | 'store' | 'keyring' | 'transactions'> {
  accounts: AccountTable;
  factorTable: FactorTable;
  methods: MethodList;
  sessions: Sessions;
  removal: CredentialRemoval;
  devices: DeviceTrust;
  notifier: Notifier;
  events: Events;
}

/** Adding and removing one's own factors, of whichever kind. The owner is told of each change. */
export class Enrolment {
  constructor(private readonly deps: Deps) {}

  /** Call it once the user has shown that the factor works. Gives the path under /account to go on to. */
  async add(live: LiveSession, factor: NewFactor, shown: Shown, caller: Caller): Promise<string> {
    const { session } = live;
    const change = `${factor.kind}_added` as const;
    let next = `?done=${change}`;
    await this.change(live, ADD_CREDENTIAL, caller, async (before) => {
      const secondStep = await this.#insert(live.account, { factor, shown }, before);
      // The session goes on depending on the factor that it passed, or removing a stolen one would leave the thief signed in.
      if (before.length > 0) return { change };

      const { page = next, removed } = await this.#afterFirst(live, session.deviceId, caller);
      next = page;
      // The user has just shown this factor, and would otherwise be asked for it at the next page.
      const factors = [factor.kind];
      const gained = secondProof({ ...session.evidence, factors }) ? { factors } : { factors, secondStep };
      return { change, removed, gained };
    });
    return next;
  }

  /** For a sign-in that requires a factor, with the account's row locked. Gives nothing if the account has changed. */
  async addFirst(at: InSignIn, proven: ProvenFactor, caller: Caller): Promise<Acted | undefined> {
    const { accounts, removal, clock } = this.deps;
    const { kind } = proven.factor;
    const secondStep = await this.#insert(at.account, proven, []);
    const { removed } = await this.#afterFirst(at, at.flow.deviceId, caller);
    const enrolled = await accounts.update(at.account, { factors: [kind] });
    const account = enrolled && (await accounts.changeCredentialsOnce(enrolled, {}, clock.now()));
    if (!account) return undefined;
    await removal.withdraw({ account, removed, caller }, at.flow.sessionId);
    await this.#report(account, `${kind}_added`, caller);
    return { account, gained: { secondStep } };
  }

  /** As `addFirst`, for an account whose sign-in has passed a factor that it already has. */
  async addAnother(
    { account: before }: InSignIn,
    proven: ProvenFactor,
    caller: Caller,
  ): Promise<Acted | undefined> {
    const { accounts, factorTable } = this.deps;
    const secondStep = await this.#insert(before, proven, await factorTable.allOf(before.id));
    const account = await accounts.update(before, { factors: kindsOf(await factorTable.allOf(before.id)) });
    if (!account) return undefined;
    await this.#report(account, `${proven.factor.kind}_added`, caller);
    return { account, gained: { secondStep } };
  }

  /** Gives the proof that the user has made with it. */
  async #insert(account: Account, { factor: given, shown }: ProvenFactor, before: Factor[]): Promise<Proof> {
    const { factorTable, methods, clock } = this.deps;
    const [{ kind }, id, at] = [given, randomUUID(), clock.now()];
    if (before.length >= MOST_FACTORS) throw new Refusal('FORBIDDEN', { reason: 'tooManyFactors' });
    const second = methods.find(kind)?.factor?.onlyOne && kindsOf(before).includes(kind);
    const factor = { ...given, id, accountId: account.id, createdAt: at, lastUsedAt: null };
    if (second || !(await factorTable.insertOnce(factor)))
      throw new Refusal('FORBIDDEN', { reason: 'factorExists' });
    return { ...shown, method: kind, at, credential: id };
  }

  async #afterFirst(
    enrollee: Enrollee,
    ownDeviceId: string | null | undefined,
    caller: Caller,
  ): Promise<{ page?: string; removed: Credential[] }> {
    const { methods, devices } = this.deps;
    let page: string | undefined;
    for (const method of methods.all) page = (await method.issueWithFirstFactor?.(enrollee)) ?? page;
    // They earned their trust with a code, which no longer stands in.
    const forgotten = await devices.forgetAll(enrollee.account.id, caller, ownDeviceId);
    return { page, removed: forgotten.map((id) => ({ kind: 'device', id })) };
  }

  async #report(account: Account, change: Change, caller: Caller): Promise<void> {
    await this.deps.events.record('user.updated', { accountId: account.id, caller, details: { change } });
    await this.deps.notifier.changed(account, change, caller);
  }

  remove(live: LiveSession, id: string, caller: Caller): Promise<void> {
    const { methods } = this.deps;
    return this.change(live, SENSITIVE_CHANGE, caller, async () => {
      const { factor, removed } = (await methods.removeFactor(live.account.id, id)) ?? {};
      if (!factor) throw new Refusal('NOT_FOUND');
      if (methods.find(factor.kind)?.firstFactor) await methods.keepOne(live.account);
      return { change: `${factor.kind}_removed`, removed };
    });
  }

  /** With the account's row locked, so that its list of factors holds under races. */
  change(
    live: LiveSession,
    required: Requirement,
    caller: Caller,
    work: (before: Factor[]) => Promise<Outcome>,
  ): Promise<void> {
    const { accounts, factorTable, sessions, removal, transactions, clock } = this.deps;
    const { session } = live;
    demand(live, required, clock.now());
    return transactions.run(async () => {
      if (!(await accounts.update(live.account, { updatedAt: clock.now() }))) throw accountChanged();
      const { change, removed, gained } = await work(await factorTable.allOf(session.accountId));
      const factors = kindsOf(await factorTable.allOf(session.accountId));
      let account = await accounts.update(live.account, { factors });
      // A new version ends the sign-ins and changes that are under way.
      if (account && removed) account = await accounts.changeCredentialsOnce(account, {}, clock.now());
      if (!account || !(await sessions.carryOver(session, account, gained))) throw accountChanged();
      if (removed) await removal.withdraw({ account, removed, caller }, session.id);
      await this.#report(account, change, caller);
    });
  }

  /** A secret that is kept, encrypted, for one session or sign-in between two of its pages. */
  secretOf<T>(name: string, enrollee: Enrollee): KeptSecret<T> {
    const { store, keyring, clock } = this.deps;
    const key = `new-${name}:${bindingOf(enrollee)}`;
    return {
      keep: (value, lifetime, how = 'put') =>
        store[how](key, keyring.encrypt(PURPOSE, value), clock.now() + lifetime),
      read: async () => keyring.decrypt<T>(PURPOSE, (await store.get<string>(key)) ?? ''),
      drop: () => store.takeOnce(key),
    };
  }
}

interface KeptSecret<T> {
  keep(value: T, lifetime: number, how?: 'put' | 'putOnce'): Promise<unknown>;
  read(): Promise<T | undefined>;
  drop(): Promise<unknown>;
}

/** What a method that is a factor is given. */
export interface FactorTools {
  factorTable: FactorTable;
  factorSteps: FactorSteps;
  enrolment: Enrolment;
}
