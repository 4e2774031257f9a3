import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import type { Uses } from '../../config/base.ts';
import { claimNameProblem, MOST_CLAIM_BYTES } from '../../config/claims-schema.ts';
import type { Settings } from '../../config/settings-schema.ts';
import type { Account } from '../../directory/users/account.ts';
import { effectiveRoles, groupNamesOf } from '../../directory/users/roles.ts';
import { MINUTE } from '../../kernel/clock.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { causeOf } from '../../kernel/start-error.ts';
import { signedPost } from '../../services/webhooks/signed-post.ts';

type Hook = NonNullable<Settings['hooks']['claims']>;

export interface HookQuestion {
  user?: Account;
  clientId: string;
  audience: string;
  scopes: string[];
  grantType: string;
  /** The console is showing what tokens would say, and none is issued. */
  preview?: true;
}

const claimSet = z.record(z.string(), z.unknown()).nullish();
const answerSchema = z.strictObject({
  accessToken: claimSet,
  idToken: claimSet,
  deny: z.boolean().nullish(),
});

export type HookAnswer = z.output<typeof answerSchema>;

const FAULT_SHOWN_FOR = 10 * MINUTE;

/** An answer that cannot be used. What is wrong with it may be told to the app, unlike why there was none. */
class BadAnswer extends Error {}

/** The operator's claims hook. It is asked before a code or refresh token is used up, so a failed request can be sent again. */
export class ClaimsHook {
  #failure?: { cause: string; at: number };

  constructor(private readonly deps: Uses<'settings' | 'clock' | 'log'>) {}

  async ask(question: HookQuestion): Promise<HookAnswer> {
    const { settings, clock, log } = this.deps;
    const hook = settings.hooks.claims;
    if (!hook) return {};
    try {
      const answer = await this.#post(hook, question);
      this.#failure = undefined;
      return answer;
    } catch (error) {
      const cause = causeOf(error);
      this.#failure = { cause, at: clock.now() };
      log.warn({ cause, decision: hook.on_error }, 'The claims hook gave no usable answer');
      if (hook.on_error === 'allow') return {};
      const text = error instanceof BadAnswer ? cause : 'it did not answer';
      throw new Refusal('UNAVAILABLE', { reason: 'claimsHook', text, retryAfter: 2 }, { cause: error });
    }
  }

  fault(): string | undefined {
    const { settings, clock } = this.deps;
    const hook = settings.hooks.claims;
    if (!hook || !this.#failure || clock.now() - this.#failure.at > FAULT_SHOWN_FOR) return undefined;
    const effect = hook.on_error === 'allow' ? 'Tokens lack its claims' : 'No tokens are issued';
    return `The claims hook failed: ${this.#failure.cause}. ${effect} until it works. Fix it, or remove hooks.claims.`;
  }

  async #post(hook: Hook, { user, scopes, ...about }: HookQuestion): Promise<HookAnswer> {
    const body = { user: user ? userFor(user) : null, ...about, scope: scopes.join(' '), organization: null };
    const id = `msg_${randomUUID()}`;
    const { ok, status, text } = await signedPost(hook, id, body, this.deps.clock.now(), hook.timeout);
    if (!ok) throw new BadAnswer(`it answered ${status}`);
    return status === 204 ? {} : readAnswer(text);
  }
}

/** No error quotes a value, which may be a secret of the operator's. */
function readAnswer(text: string): HookAnswer {
  const tooLarge = `its claims are larger than the limit of ${MOST_CLAIM_BYTES / 1024} KiB`;
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    // Only the start of a very long answer is read.
    throw new BadAnswer(
      text.startsWith('{') && text.length > MOST_CLAIM_BYTES ? tooLarge : 'its answer is not JSON',
    );
  }
  // A refusal stands, whatever else is wrong with the answer.
  if ((json as HookAnswer | null)?.deny === true) return { deny: true };
  const { data } = answerSchema.safeParse(json);
  if (!data)
    throw new BadAnswer('its answer may have only the objects accessToken and idToken, and deny: true');
  for (const claims of [data.accessToken ?? {}, data.idToken ?? {}]) {
    for (const name of Object.keys(claims)) {
      const problem = claimNameProblem(name);
      if (problem)
        throw new BadAnswer(`its claim ${encodeURI(name.toWellFormed()).slice(0, 200)} ${problem}`);
    }
  }
  return data;
}

function userFor(user: Account): object {
  const { id, username, email, emailVerified, phone, picture, locale, type, fields } = user;
  return {
    ...{ id, username, email, emailVerified, phone, picture, locale, type, fields },
    firstName: user.givenName,
    lastName: user.familyName,
    roles: effectiveRoles(user),
    groups: groupNamesOf(user),
    appMetadata: user.appMetadata,
    userMetadata: user.userMetadata,
  };
}
