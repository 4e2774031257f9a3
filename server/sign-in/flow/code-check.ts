import type { Uses } from '../../config/base.ts';
import type { Caller } from '../../kernel/caller.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { refuseProblems } from '../../kernel/validation.ts';
import type { Events } from '../../services/audit/events.ts';
import type { Limits } from '../../services/rate-limits/limits.ts';
import { budgetOf, findCode, tidyCode, type Challenge, type SentCode } from './challenge.ts';
import { flowExpired, whoIsIn, withProgress, type Flow, type Flows } from './flows.ts';

interface Deps extends Uses<'settings' | 'clock' | 'keyring'> {
  flows: Flows;
  limits: Limits;
  events: Events;
}

type WhenRight = (flow: Flow, sent: SentCode) => Flow;

interface UsedCode {
  flow: Flow;
  sent: SentCode;
}

export function sixDigits(typed: string): string {
  const code = tidyCode(typed);
  refuseProblems({ code: /^\d{6}$/.test(code) ? undefined : { id: 'codeShape' } });
  return code;
}

/** Every try at a code is counted here, in its flow and across flows, before it is compared. */
export class CodeCheck {
  constructor(private readonly deps: Deps) {}

  /** For a code that was sent. Counting, comparing, using it up and `whenRight` are one write to the flow. */
  async useOnce(flow: Flow, typed: string, caller: Caller, whenRight: WhenRight): Promise<UsedCode> {
    if (!flow.challenge?.codes.length) throw flowExpired();
    const code = sixDigits(typed);
    return this.#counted(flow, flow.challenge, caller, () => this.useUncounted(flow, code, whenRight));
  }

  /** Call it directly only for a code that nobody has typed, and so cannot be a guess. */
  async useUncounted(flow: Flow, code: string, whenRight: WhenRight): Promise<UsedCode> {
    const { flows, keyring, clock } = this.deps;
    const now = clock.now();
    let outcome: SentCode | Refusal = flowExpired();
    const updated = await flows.update(flow.id, (current) => {
      const challenge = stillOpen(current, flow.challenge);
      const sent = findCode(keyring, flow.id, challenge, code);
      if ((sent ? [sent] : challenge.codes).every(({ expiresAt }) => expiresAt <= now))
        throw new Refusal('OTP_EXPIRED');
      const wrong = this.#wrong(challenge.tries + 1);
      outcome = sent ?? wrong;
      if (sent) return whenRight({ ...current, challenge: undefined }, sent);
      return wrong.details.attemptsRemaining
        ? { ...current, challenge: { ...challenge, tries: challenge.tries + 1 } }
        : withProgress(current, { evidence: {} });
    });
    if (outcome instanceof Refusal) throw outcome;
    return { flow: updated, sent: outcome };
  }

  /** For a code that the user has by other means, which `useUp` compares and spends. */
  tryOnce<Shown>(
    flow: Flow,
    expected: Pick<Challenge, 'purpose' | 'about'>,
    caller: Caller,
    useUp: () => Promise<Shown | undefined>,
  ): Promise<Shown> {
    const { flows, settings } = this.deps;
    return this.#counted(flow, expected, caller, async () => {
      const { challenge } = await flows.update(flow.id, (current) => {
        if (current.evidence.account?.id !== expected.about) throw flowExpired();
        const earlier = current.challenge ?? { ...expected, codes: [], tries: 0 };
        if (earlier.tries >= settings.limits.code_attempts) throw flowExpired();
        return { ...current, challenge: { ...earlier, tries: earlier.tries + 1 } };
      });
      const shown = await useUp();
      if (shown) return shown;
      const wrong = this.#wrong(challenge?.tries ?? Infinity);
      if (!wrong.details.attemptsRemaining) await flows.restart(flow.id);
      throw wrong;
    });
  }

  #wrong(tries: number): Refusal {
    return new Refusal('INVALID_OTP', {
      attemptsRemaining: Math.max(0, this.deps.settings.limits.code_attempts - tries),
    });
  }

  async #counted<T>(
    flow: Flow,
    { purpose, about }: Pick<Challenge, 'purpose' | 'about'>,
    caller: Caller,
    compare: () => Promise<T>,
  ): Promise<T> {
    const { limits, events } = this.deps;
    let refund;
    try {
      refund = await limits.code(budgetOf(purpose, flow), about);
      const result = await compare();
      await refund();
      return result;
    } catch (error) {
      if (!(error instanceof Refusal) || error.code === 'UNAVAILABLE') throw error;
      if (error.code !== 'INVALID_OTP') await refund?.();
      const details = { step: purpose, reason: error.code };
      if (error.code !== 'FLOW_EXPIRED')
        await events.record('login.failed', { ...whoIsIn(flow), caller, details });
      throw error;
    }
  }
}

/** The try was counted against `expected`, so it must not be spent on a challenge that has taken its place. */
function stillOpen({ challenge }: Flow, expected: Challenge | undefined): Challenge {
  if (!challenge || challenge.purpose !== expected?.purpose || challenge.about !== expected.about)
    throw flowExpired();
  return challenge;
}
