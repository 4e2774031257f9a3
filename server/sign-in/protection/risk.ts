import { randomUUID } from 'node:crypto';
import type { Settings } from '../../config/settings-schema.ts';
import type { Caller } from '../../kernel/caller.ts';
import type { Clock } from '../../kernel/clock.ts';
import type { Log } from '../../kernel/log.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { causeOf } from '../../kernel/start-error.ts';
import type { EventFacts, Events } from '../../services/audit/events.ts';
import { signedPost } from '../../services/webhooks/signed-post.ts';

type Hook = NonNullable<Settings['hooks']['risk']>;
type Decision = Hook['on_error'];

type Action = 'identify' | 'register' | 'login' | 'send_code' | 'new_client';

interface Question {
  identifier: string;
  clientId: string | undefined;
  /** By default, it is. */
  newDevice?: boolean;
  /** Whom a refusal is recorded for, in place of `identifier`. */
  logAs?: Pick<EventFacts, 'accountId' | 'identifier'>;
}

/** The operator's risk hook. It is asked before a password is compared, so a refusal says nothing about the password. */
export class Risk {
  constructor(private readonly deps: { settings: Settings; events: Events; clock: Clock; log: Log }) {}

  /** Refuses, or says whether MFA is required. */
  async ask(action: Action, question: Question, caller: Caller): Promise<boolean> {
    const { settings, events } = this.deps;
    const hook = settings.hooks.risk;
    const decision = hook ? (await this.decide(hook, action, question, caller)).decision : 'allow';
    if (decision !== 'deny') return decision === 'challenge';
    const { identifier, clientId, logAs = { identifier } } = question;
    const details = { step: action, reason: 'RISK_DENIED' };
    await events.record('login.failed', { ...logAs, clientId, caller, details });
    throw new Refusal('RISK_DENIED');
  }

  /** Records nothing, so it can also try out a hook that is not saved yet. */
  async decide(
    hook: Hook,
    action: Action,
    question: Question,
    { ip, userAgent }: Caller,
  ): Promise<{ decision: Decision; failure?: string }> {
    const { clock, log } = this.deps;
    try {
      const { identifier, clientId = null, newDevice = true } = question;
      const [id, body] = [`msg_${randomUUID()}`, { action, identifier, clientId, newDevice, ip, userAgent }];
      const { ok, status, text } = await signedPost(hook, id, body, clock.now(), hook.timeout);
      if (!ok) throw new Error(`it answered ${status}`);
      const { decision } = JSON.parse(text) as { decision?: unknown };
      if (decision === 'allow' || decision === 'challenge' || decision === 'deny') return { decision };
      throw new Error('its decision was not allow, challenge or deny');
    } catch (error) {
      log.warn({ cause: causeOf(error), decision: hook.on_error }, 'The risk hook gave no decision');
      return {
        decision: hook.on_error,
        failure: error instanceof SyntaxError ? 'its answer was not JSON' : causeOf(error),
      };
    }
  }
}
