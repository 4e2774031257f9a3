import { refuseProblems } from '../accounts/registration-form.ts';
import type { Events } from '../audit/events.ts';
import type { Settings } from '../config/settings-schema.ts';
import type { Caller } from '../kernel/caller.ts';
import type { Clock } from '../kernel/clock.ts';
import type { Keyring } from '../kernel/keyring.ts';
import { Refusal } from '../kernel/refusal.ts';
import { codeDigests, findCode, tidyCode, type Challenge, type SentCode } from '../methods/one-time-code.ts';
import type { Limits } from '../throttle/limits.ts';
import type { Facts } from './facts.ts';
import { flowExpired, withProgress, type Flow, type Flows } from './flows.ts';

interface Deps {
  flows: Flows;
  limits: Limits;
  events: Events;
  keyring: Keyring;
  settings: Settings;
  clock: Clock;
}

export class CodeCheck {
  constructor(private readonly deps: Deps) {}

  /** Counting the try, comparing, using the code up and adding its fact are one write to the flow. */
  async useOnce(flow: Flow, typed: string, rememberDevice: boolean, caller: Caller): Promise<Flow> {
    const { challenge, facts } = flow;
    if (!challenge) throw flowExpired();
    const code = tidyCode(typed);
    refuseProblems({ code: /^\d{6}$/.test(code) ? undefined : { id: 'codeShape' } });
    if (facts.account) await this.deps.flows.accountOf(flow);

    try {
      return await this.#countAndCompare(flow, challenge, code, rememberDevice);
    } catch (error) {
      if (error instanceof Refusal && !['UNAVAILABLE', 'FLOW_EXPIRED'].includes(error.code)) {
        await this.deps.events.record('login.failed', {
          accountId: facts.account?.id,
          identifier: challenge.address,
          clientId: flow.origin.clientId,
          caller,
          details: { step: challenge.purpose, reason: error.code },
        });
      }
      throw error;
    }
  }

  async #countAndCompare(
    { id, facts }: Flow,
    sentTo: Challenge,
    code: string,
    rememberDevice: boolean,
  ): Promise<Flow> {
    const { flows, limits, keyring, settings, clock } = this.deps;
    const refund = await (facts.account
      ? limits.code('sign-in', facts.account.id)
      : limits.code('registration', sentTo.address));
    const digests = codeDigests(keyring, id, sentTo, code);
    const now = clock.now();

    let refusal: Refusal | undefined;
    const flow = await flows
      .update(id, (current) => {
        const { challenge } = current;
        if (!challenge) throw flowExpired();
        if (challenge.codes.every(({ expiresAt }) => expiresAt <= now)) throw new Refusal('OTP_EXPIRED');
        const sent = findCode(challenge, digests);
        if (sent && sent.expiresAt <= now) throw new Refusal('OTP_EXPIRED');
        if (sent) {
          refusal = undefined;
          return {
            ...current,
            challenge: undefined,
            rememberDevice,
            facts: proved(current.facts, challenge, sent, now),
          };
        }
        const attemptsRemaining = settings.limits.code_attempts - challenge.tries - 1;
        refusal = new Refusal('INVALID_OTP', { attemptsRemaining });
        return attemptsRemaining > 0
          ? { ...current, challenge: { ...challenge, tries: challenge.tries + 1 } }
          : withProgress(current, { facts: {} });
      })
      .catch(async (error: unknown) => {
        if (error instanceof Refusal && error.code !== 'UNAVAILABLE') await refund();
        throw error;
      });
    if (refusal) throw refusal;
    await refund();
    return flow;
  }
}

function proved(facts: Facts, { purpose }: Challenge, { subjectId }: SentCode, at: number): Facts {
  if (purpose === 'verify-address') return { ...facts, registrationId: subjectId, addressProved: true };
  if (subjectId !== facts.account?.id) throw flowExpired('accountChanged');
  return { ...facts, secondStep: { method: 'email', at } };
}
