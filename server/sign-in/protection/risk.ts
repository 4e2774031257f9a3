import { randomUUID } from 'node:crypto';
import type { Settings } from '../../config/settings-schema.ts';
import type { Caller } from '../../kernel/caller.ts';
import type { Clock } from '../../kernel/clock.ts';
import type { Log } from '../../kernel/log.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { causeOf } from '../../kernel/start-error.ts';
import type { Events } from '../../services/audit/events.ts';
import { signedPost } from '../../services/webhooks/signed-post.ts';

type Hook = NonNullable<Settings['hooks']['risk']>;
type Decision = Hook['on_error'];

export interface Question {
  action: 'identify' | 'register' | 'login' | 'send_code';
  identifier: string;
  clientId: string | undefined;
  newDevice: boolean;
}

/** The operator's risk hook. It is asked before a password is compared, so a refusal says nothing about the password. */
export class Risk {
  constructor(private readonly deps: { hook: Hook | undefined; events: Events; clock: Clock; log: Log }) {}

  /** Refuses, or says whether MFA is required. */
  async ask(question: Question, caller: Caller): Promise<{ challenged: boolean }> {
    const { hook, events } = this.deps;
    const decision = hook ? await this.#decide(hook, question, caller) : 'allow';
    if (decision !== 'deny') return { challenged: decision === 'challenge' };
    const { action, identifier, clientId } = question;
    await events.record('login.failed', {
      identifier,
      clientId,
      caller,
      details: { step: action, reason: 'RISK_DENIED' },
    });
    throw new Refusal('RISK_DENIED');
  }

  async #decide(hook: Hook, question: Question, { ip, userAgent }: Caller): Promise<Decision> {
    const { clock, log } = this.deps;
    try {
      const body = { ...question, clientId: question.clientId ?? null, ip, userAgent };
      const { ok, status, text } = await signedPost(
        hook,
        `msg_${randomUUID()}`,
        body,
        clock.now(),
        hook.timeout,
      );
      if (!ok) throw new Error(`it answered ${status}`);
      const { decision } = JSON.parse(text) as { decision?: unknown };
      if (decision === 'allow' || decision === 'challenge' || decision === 'deny') return decision;
      throw new Error('its decision was not allow, challenge or deny');
    } catch (error) {
      log.warn({ cause: causeOf(error), decision: hook.on_error }, 'The risk hook gave no decision');
      return hook.on_error;
    }
  }
}
