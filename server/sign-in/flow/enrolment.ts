import { randomUUID } from 'node:crypto';
import type { AccountTable } from '../../directory/users/account.ts';
import { refuseProblems, textProblem, tidyText } from '../registration/registration-form.ts';
import type { Events } from '../../services/audit/events.ts';
import type { Caller } from '../../kernel/caller.ts';
import type { Clock } from '../../kernel/clock.ts';
import type { Keyring } from '../../kernel/keyring.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { Store } from '../../kernel/store.ts';
import type { Transactions } from '../../kernel/transactions.ts';
import type { Devices } from '../methods/trusted-device/trusted-devices.ts';
import { credentialsLostWith, kindsOf, type Factor, type FactorTable } from '../../directory/users/factor.ts';
import type { Passkeys } from '../methods/passkey/webauthn.ts';
import type { RecoveryCodes } from '../methods/recovery-code/recovery-code.ts';
import type { Totp } from '../methods/totp/totp.ts';
import type { Change } from '../../services/notifications/notice.ts';
import type { Notifier } from '../../directory/users/notifier.ts';
import type { CredentialRemoval } from '../../sessions/credential-removal.ts';
import type { Credential } from '../../sessions/evidence/credentials.ts';
import { secondProof, type Evidence } from '../../sessions/evidence/evidence.ts';
import type { Requirement } from '../../sessions/evidence/next-step.ts';
import { ADD_CREDENTIAL, RECENT, SENSITIVE_CHANGE } from '../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import { sixDigits } from './code-check.ts';
import type { Linking } from '../methods/upstream/linking.ts';
import { accountChanged, demand } from './demand.ts';

const MOST_FACTORS = 20;

/** What a change did. `removed` is left out by one that leaves the other sessions as they are. */
interface Outcome {
  change: Change;
  removed?: Credential[];
  /** What the session itself has gained. */
  shown?: Evidence;
}

interface Deps {
  accounts: AccountTable;
  factorTable: FactorTable;
  totp: Totp;
  passkeys: Passkeys;
  recoveryCodes: RecoveryCodes;
  linking: Linking;
  sessions: Sessions;
  removal: CredentialRemoval;
  devices: Devices;
  notifier: Notifier;
  events: Events;
  store: Store;
  keyring: Keyring;
  transactions: Transactions;
  clock: Clock;
}

/** Adding and removing one's own factors. All of it needs a recent sign-in, and is told to the owner. */
export class OwnFactors {
  constructor(private readonly deps: Deps) {}

  /** The same for a while, so that a reload does not spoil a code that has been scanned. It counts only once confirmed. */
  async totpToConfirm(live: LiveSession): Promise<string> {
    const { totp, store, keyring, clock } = this.deps;
    demand(live, ADD_CREDENTIAL, clock.now());
    await store.putOnce(
      keyOf('totp', live),
      keyring.seal('totp', totp.newSecret()),
      clock.now() + 3 * RECENT,
    );
    return (await this.#kept<string>('totp', live)) ?? '';
  }

  /** Both of these say whether recovery codes came with it. */
  async addTotp(live: LiveSession, typed: string, caller: Caller): Promise<boolean> {
    const { totp, store } = this.deps;
    const secret = await this.totpToConfirm(live);
    const counter = await totp.stepOf(secret, sixDigits(typed));
    if (counter === undefined) throw new Refusal('INVALID_OTP', { fields: { code: { id: 'totpWrong' } } });
    const withCodes = await this.#add(
      live,
      { ...this.#common(live), kind: 'totp', label: null, counter, data: totp.seal(secret) },
      caller,
    );
    await store.takeOnce(keyOf('totp', live));
    return withCodes;
  }

  async addPasskey(
    live: LiveSession,
    typed: { answer: string; label: string },
    caller: Caller,
  ): Promise<boolean> {
    const { passkeys, clock } = this.deps;
    demand(live, ADD_CREDENTIAL, clock.now());
    const label = tidyText(typed.label);
    refuseProblems({ label: textProblem(label, false) });
    const passkey = await passkeys.readCreation(live.session.id, typed.answer);
    if (!passkey) throw new Refusal('INVALID_CREDENTIALS', { reason: 'passkey' });
    return this.#add(live, { ...this.#common(live), kind: 'passkey', label, ...passkey }, caller);
  }

  async remove(live: LiveSession, id: string, caller: Caller): Promise<void> {
    const { factorTable, recoveryCodes } = this.deps;
    await this.#change(live, SENSITIVE_CHANGE, caller, async (before) => {
      const factor = await factorTable.delete(live.account.id, id);
      if (!factor) throw new Refusal('NOT_FOUND');
      if (factor.kind === 'passkey') await this.deps.linking.keepWayIn(live.account);
      if (before.length === 1) await recoveryCodes.voidAll(live.account.id);
      const left = kindsOf(before.filter((one) => one.id !== id));
      return { change: `${factor.kind}_removed`, removed: credentialsLostWith(factor, left) };
    });
  }

  async renewRecoveryCodes(live: LiveSession, caller: Caller): Promise<void> {
    await this.#change(live, ADD_CREDENTIAL, caller, async (before) => {
      if (before.length === 0) throw new Refusal('NOT_FOUND');
      await this.#issueRecoveryCodes(live);
      return { change: 'recovery_codes', removed: [{ kind: 'recovery_code' }] };
    });
  }

  /** Those just issued, for this session alone and for a few minutes. */
  newRecoveryCodes(live: LiveSession): Promise<string[] | undefined> {
    return this.#kept<string[]>('recovery-codes', live);
  }

  async #add(live: LiveSession, factor: Factor, caller: Caller): Promise<boolean> {
    const { factorTable, devices, clock } = this.deps;
    const { account, session } = live;
    let first = false;
    await this.#change(live, ADD_CREDENTIAL, caller, async (before) => {
      if (before.length >= MOST_FACTORS) throw new Refusal('FORBIDDEN', { reason: 'tooManyFactors' });
      const second = factor.kind === 'totp' && kindsOf(before).includes('totp');
      if (second || !(await factorTable.insertOnce(factor)))
        throw new Refusal('FORBIDDEN', { reason: 'factorExists' });
      const change = `${factor.kind}_added` as const;
      first = before.length === 0;
      // The session goes on resting on the factor that it passed, or removing a stolen one would leave the thief signed in.
      if (!first) return { change };

      await this.#issueRecoveryCodes(live);
      // They earned their trust with a code, which no longer stands in.
      const forgotten = await devices.forgetAll(account.id, caller, session.deviceId);
      // The user has just shown this factor, and would otherwise be asked for it at the next page.
      const synced = factor.kind === 'passkey' && factor.data.synced;
      const secondStep = { method: factor.kind, at: clock.now(), credential: factor.id, synced };
      const factors = [factor.kind];
      const shown = secondProof({ ...session.evidence, factors }) ? { factors } : { factors, secondStep };
      return { change, removed: forgotten.map((id) => ({ kind: 'device', id })), shown };
    });
    return first;
  }

  /** With the account's row locked, so that its list of factors, and the rule for recovery codes, hold under races. */
  #change(
    live: LiveSession,
    required: Requirement,
    caller: Caller,
    work: (before: Factor[]) => Promise<Outcome>,
  ): Promise<void> {
    const { accounts, factorTable, sessions, removal, notifier, events, transactions, clock } = this.deps;
    const { session } = live;
    demand(live, required, clock.now());
    return transactions.run(async () => {
      if (!(await accounts.update(live.account, { updatedAt: clock.now() }))) throw accountChanged();
      const { change, removed, shown } = await work(await factorTable.allOf(session.accountId));
      let account = await accounts.update(live.account, {
        factors: kindsOf(await factorTable.allOf(session.accountId)),
      });
      // A new version ends the sign-ins and changes that are under way.
      if (account && removed) account = await accounts.changeCredentialsOnce(account, {}, clock.now());
      if (!account || !(await sessions.carryOver(session, account, shown))) throw accountChanged();
      if (removed) await removal.withdraw({ account, removed, caller }, session.id);
      await events.record('user.updated', { accountId: account.id, caller, details: { change } });
      await notifier.changed(account, change, caller);
    });
  }

  async #issueRecoveryCodes(live: LiveSession): Promise<void> {
    const { recoveryCodes, store, keyring, clock } = this.deps;
    const codes = await recoveryCodes.issue(live.account.id);
    await store.put(keyOf('recovery-codes', live), keyring.seal('totp', codes), clock.now() + RECENT);
  }

  async #kept<T>(what: string, live: LiveSession): Promise<T | undefined> {
    const sealed = await this.deps.store.get<string>(keyOf(what, live));
    return sealed ? this.deps.keyring.unseal<T>('totp', sealed) : undefined;
  }

  #common({ account }: LiveSession): Pick<Factor, 'id' | 'accountId' | 'createdAt' | 'lastUsedAt'> {
    return { id: randomUUID(), accountId: account.id, createdAt: this.deps.clock.now(), lastUsedAt: null };
  }
}

function keyOf(what: string, { session }: LiveSession): string {
  return `new-${what}:${session.id}`;
}
