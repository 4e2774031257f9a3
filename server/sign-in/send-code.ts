import type { Registrations } from '../accounts/registrations.ts';
import type { Events } from '../audit/events.ts';
import type { Settings } from '../config/settings-schema.ts';
import type { Caller } from '../kernel/caller.ts';
import { secondsUntil, type Clock } from '../kernel/clock.ts';
import type { Keyring } from '../kernel/keyring.ts';
import { Refusal } from '../kernel/refusal.ts';
import type { Transactions } from '../kernel/transactions.ts';
import {
  codeDigests,
  newCode,
  nextResendAt,
  resendsRemaining,
  type Challenge,
} from '../methods/one-time-code.ts';
import { occasion } from '../notifications/notice.ts';
import type { Outbox } from '../notifications/outbox.ts';
import type { Limits } from '../throttle/limits.ts';
import { flowExpired, type Flow, type Flows } from './flows.ts';
import { nextStep } from './next-step.ts';

interface Deps {
  flows: Flows;
  registrations: Registrations;
  limits: Limits;
  outbox: Outbox;
  events: Events;
  keyring: Keyring;
  transactions: Transactions;
  settings: Settings;
  clock: Clock;
}

interface Recipient extends Pick<Challenge, 'purpose' | 'address'> {
  subjectId: string;
  mail(code: string): Promise<void>;
}

class AlreadySent extends Error {}

/** Mails the code that a flow owes. */
export class CodeSender {
  constructor(private readonly deps: Deps) {}

  /** Sends nothing if no code is owed, or one that works is already on its way. */
  async sendIfOwed(flow: Flow, caller: Caller): Promise<Flow> {
    const recipient = await this.#recipient(flow, caller);
    if (!recipient) return flow;
    try {
      return await this.#send(flow, recipient, ({ codes }, now) => {
        if (codes.some(({ subjectId, expiresAt }) => subjectId === recipient.subjectId && expiresAt > now))
          throw new AlreadySent();
      });
    } catch (error) {
      if (error instanceof AlreadySent) return flow;
      throw error;
    }
  }

  async sendAgain(flow: Flow, caller: Caller): Promise<Flow> {
    const { limits } = this.deps.settings;
    const recipient = await this.#recipient(flow, caller);
    if (!recipient) throw flowExpired();
    return this.#send(flow, recipient, (challenge, now) => {
      if (resendsRemaining(challenge, limits) === 0) {
        throw new Refusal('RATE_LIMIT_EXCEEDED', {
          reason: 'resends',
          retryAfter: secondsUntil(flow.expiresAt, now),
        });
      }
      const retryAfter = secondsUntil(nextResendAt(challenge, limits), now);
      if (retryAfter > 0) throw new Refusal('RATE_LIMIT_EXCEEDED', { reason: 'resendWait', retryAfter });
    });
  }

  async #send(
    flow: Flow,
    recipient: Recipient,
    permit: (earlier: Challenge, now: number) => void,
  ): Promise<Flow> {
    const { flows, limits, keyring, settings, clock } = this.deps;
    const { purpose, address, subjectId } = recipient;
    const earlierIn = ({ challenge }: Flow): Challenge | undefined => {
      if (challenge?.purpose !== purpose || challenge.address !== address) return undefined;
      permit(challenge, clock.now());
      return challenge;
    };
    earlierIn(flow);

    const refund = await limits.message(purpose === 'second-step' ? 'sign-in' : 'registration', address);
    const [code, now] = [newCode(), clock.now()];
    const [digest = ''] = codeDigests(keyring, flow.id, recipient, code);
    const sent = { digest, subjectId, expiresAt: now + settings.codes.email };
    const waitUntil = Math.max(
      sent.expiresAt,
      purpose === 'verify-address' ? now + settings.codes.verify_link : 0,
    );
    let updated: Flow;
    try {
      updated = await flows.update(flow.id, (current) => {
        const { codes = [], tries = 0, sends = 0 } = earlierIn(current) ?? {};
        // A code proves an address, so it must never join a flow that has since turned to another.
        if (current.address !== flow.address || nextStep(current.facts, current.policy).kind !== purpose)
          throw new AlreadySent();
        const challenge = {
          purpose,
          address,
          codes: [...codes, sent],
          tries,
          sends: sends + 1,
          lastSentAt: now,
        };
        return { ...current, challenge, expiresAt: Math.max(current.expiresAt, waitUntil) };
      });
    } catch (error) {
      await refund();
      if (error instanceof AlreadySent) return (await flows.find(flow.id)) ?? flow;
      throw error;
    }
    await recipient.mail(code);
    return updated;
  }

  async #recipient(flow: Flow, caller: Caller): Promise<Recipient | undefined> {
    const { flows, registrations, outbox, events, transactions, settings, clock } = this.deps;
    const { kind: purpose } = nextStep(flow.facts, flow.policy);

    if (purpose === 'verify-address') {
      const registration = await registrations.find(flow.facts.registrationId ?? '');
      if (!registration) throw flowExpired('registrationGone');
      const mail = (code: string): Promise<void> => registrations.mailProof(registration, code, flow.origin);
      return { purpose, address: registration.email, subjectId: registration.id, mail };
    }
    if (purpose === 'second-step') {
      const { id: accountId, email } = await flows.accountOf(flow);
      const codeLife = settings.codes.email;
      const mail = (code: string): Promise<void> =>
        transactions.run(async () => {
          await outbox.send(
            email,
            { kind: 'sign-in-code', code, codeLife, ...occasion(caller, clock) },
            { accountId, lifetime: codeLife },
          );
          await events.record('login.challenged', {
            accountId,
            identifier: email,
            clientId: flow.origin.clientId,
            caller,
            details: { method: 'email' },
          });
        });
      return { purpose, address: email, subjectId: accountId, mail };
    }
    return undefined;
  }
}
