import type { Uses } from '../../config/base.ts';
import type { Account, AccountTable } from '../../directory/users/account.ts';
import { isUnverified } from '../../directory/users/contacts.ts';
import type { Notifier } from '../../directory/users/notifier.ts';
import type { Caller } from '../../kernel/caller.ts';
import { kindOf } from '../../services/addresses/addresses.ts';
import type { Events } from '../../services/audit/events.ts';
import { proofByCode } from '../../sessions/evidence/credentials.ts';
import { amrOf, checkedElsewhere, withStanding, type Evidence } from '../../sessions/evidence/evidence.ts';
import { nextStep } from '../../sessions/evidence/next-step.ts';
import type { LiveSession, Session } from '../../sessions/session.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import { flowExpired, whoIsIn, type Flow, type Flows } from './flows.ts';
import type { MethodList } from './method-list.ts';
import type { DeviceTrust } from './method.ts';

interface Deps extends Uses<'clock' | 'transactions'> {
  flows: Flows;
  accounts: AccountTable;
  sessions: Sessions;
  devices: DeviceTrust;
  methods: MethodList;
  notifier: Notifier;
  events: Events;
}

/** What the browser or caller already holds. */
export interface Held {
  session?: Session;
  deviceToken?: string;
}

export interface SignedIn extends LiveSession {
  /** Set when the device is trusted: the token to keep. */
  deviceToken?: string;
}

/** The only way to a session. */
export class Finisher {
  constructor(private readonly deps: Deps) {}

  async finishOnce(flowId: string, held: Held, caller: Caller): Promise<SignedIn> {
    const { flows, accounts, methods, events, transactions, clock } = this.deps;
    const finished = await flows.update(flowId, (current) => {
      if (current.finished || nextStep(current.evidence, current.requirement).kind !== 'done')
        throw flowExpired();
      return { ...current, finished: true };
    });

    return transactions.run(async () => {
      const signedIn = { lastSignInAt: clock.now(), locale: caller.locale };
      const locked =
        finished.evidence.account && (await accounts.update(finished.evidence.account, signedIn));
      if (!locked) throw flowExpired('accountChanged');
      const account = await this.#settleAddress(finished, locked, caller);
      // With the account locked, the rule runs once more on its factors, roles and device as they are now.
      const flow = {
        ...finished,
        evidence: {
          ...withStanding(named(finished, account, clock.now()), account),
          unverifiedEmail: undefined,
        },
      };
      const device = await this.#settleDevice(flow, account, held, caller);
      flow.evidence.deviceTrusted = device.id !== undefined;
      const session = await this.#openSession(flow, account, device.id, held, caller);
      for (const method of methods.all) await method.onSignIn?.(flow, account, caller);
      const details = {
        sessionId: session.id,
        amr: amrOf(flow.evidence),
        upstream: flow.evidence.firstStep?.upstream?.id,
      };
      await events.record('login.succeeded', { ...whoIsIn(flow), caller, details });
      return { session, account, deviceToken: device.token };
    });
  }

  /** Only now, so that someone who has the mailbox but fails a factor can still take the account by a reset. */
  async #settleAddress({ evidence, address }: Flow, account: Account, caller: Caller): Promise<Account> {
    const { accounts, events, clock } = this.deps;
    if (!isUnverified(account, address)) return account;
    const verified =
      evidence.unverifiedEmail === 'proved' &&
      (await accounts.update(account, { emailVerified: true, updatedAt: clock.now() }));
    if (!verified) throw flowExpired('accountChanged');
    const details = { change: 'email_verified' };
    await events.record('user.updated', { accountId: account.id, identifier: address, caller, details });
    return verified;
  }

  async #settleDevice(
    flow: Flow,
    account: Account,
    held: Held,
    caller: Caller,
  ): Promise<{ id?: string; token?: string }> {
    const { devices, notifier } = this.deps;
    const { evidence, deviceId } = flow;
    const deviceTrusted = deviceId !== undefined && (await devices.touch(deviceId, caller));
    if (nextStep({ ...evidence, deviceTrusted }, flow.requirement).kind !== 'done')
      throw flowExpired('accountChanged');
    if (deviceTrusted) return { id: deviceId, token: held.deviceToken };

    if (flow.passedBefore) return {};
    if (evidence.addressProved) return devices.trust(account.id, 'registration', held.deviceToken, caller);
    const earnedBy =
      evidence.secondStep ?? (evidence.codeEntered && !flow.sessionId ? evidence.firstStep : undefined);
    if (!earnedBy && !checkedElsewhere(evidence)) return {};
    await notifier.tell(account, { kind: 'new-device', ...notifier.warning(caller) });
    return flow.rememberDevice && earnedBy
      ? devices.trust(account.id, earnedBy.method, held.deviceToken, caller)
      : {};
  }

  /** A browser has one session: signing in again renews it, so that its other apps stay signed in. */
  async #openSession(
    flow: Flow,
    account: Account,
    deviceId: string | undefined,
    held: Held,
    caller: Caller,
  ): Promise<Session> {
    const { sessions } = this.deps;
    if (held.session?.accountId === account.id && (flow.sessionId ?? held.session.id) === held.session.id) {
      const renewed = await sessions.renew(held.session, flow.evidence, deviceId, caller);
      if (renewed) return renewed;
    }
    // A step-up borrowed its first step from a session, and is worth nothing once that has ended.
    if (flow.sessionId) throw flowExpired();
    if (held.session) await sessions.end(held.session.id, { reason: 'replaced', caller });
    return sessions.begin(account.id, flow.evidence, deviceId, caller);
  }
}

/** These can be named only once there is an account. A first factor with no id of its own goes by the account's version. */
function named({ evidence, address = '', sessionId, origin }: Flow, account: Account, now: number): Evidence {
  const { firstStep, addressProved } = evidence;
  const unnamed = firstStep && !firstStep.credential && !sessionId;
  return {
    ...evidence,
    firstStep: unnamed ? { ...firstStep, credential: String(account.credentialVersion) } : firstStep,
    signedInTo: sessionId ? undefined : origin.clientId,
    signUp: addressProved && !sessionId ? proofByCode(kindOf(address), address, now) : evidence.signUp,
  };
}
