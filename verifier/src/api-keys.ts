import { createHash } from 'node:crypto';
import { isWellFormedKey } from './api-key-format.ts';
import type { Claims } from './claims.ts';
import { VerifyError } from './error.ts';
import type { Introspection } from './introspect.ts';

/** From when it was asked for, so a revocation is seen within a second. */
const ANSWER_GOOD_FOR = 750;

/** The `exp` of a key that does not expire: the end of the year 9999. */
const NEVER = 253_402_300_799;

interface Asked {
  at: number;
  claims: Promise<Claims | undefined>;
}

/** A key says nothing by itself, and its owner's roles change, so Gatehouse is asked. Calls with one key share an answer. */
export class KeyAnswers {
  /** By the key's hash, oldest first. */
  readonly #asked = new Map<string, Asked>();

  constructor(
    private readonly introspect: (key: string) => Promise<Introspection>,
    private readonly audience: string,
    private readonly most: number,
  ) {}

  async check(key: string): Promise<Claims> {
    const claims = isWellFormedKey(key) ? await this.#answerFor(key) : undefined;
    // One client may serve several APIs.
    if (claims?.aud !== this.audience) throw new VerifyError('INVALID_TOKEN');
    if (claims.exp * 1000 <= Date.now()) throw new VerifyError('TOKEN_EXPIRED');
    return claims;
  }

  #answerFor(key: string): Asked['claims'] {
    const [hash, now] = [createHash('sha256').update(key).digest('base64'), performance.now()];
    for (const [oldest, { at }] of this.#asked) {
      if (now - at < ANSWER_GOOD_FOR && this.#asked.size <= this.most) break;
      this.#asked.delete(oldest);
    }
    const asked = this.#asked.get(hash) ?? { at: now, claims: this.introspect(key).then(claimsIn) };
    this.#asked.set(hash, asked);
    return asked.claims;
  }
}

function claimsIn({ active, ...claims }: Introspection): Claims | undefined {
  delete claims.token_type;
  // Requests share it.
  Object.freeze(claims.roles);
  return active ? (Object.freeze({ exp: NEVER, ...claims }) as Claims) : undefined;
}
