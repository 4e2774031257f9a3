import { createGuardrails, generateSecret, generateURI, verify } from 'otplib';
import type { Settings } from '../../../config/settings-schema.ts';
import { inSeconds, type Clock } from '../../../kernel/clock.ts';
import type { Keyring } from '../../../kernel/keyring.ts';
import type { FactorTable, TotpFactor, TotpRules } from '../../../directory/users/factor.ts';

/** What every authenticator app can do. */
export const USUAL_RULES: TotpRules = { algorithm: 'sha1', digits: 6, period: 30 };

/** In bytes. Ours have 20. RFC 4226 asks for 16, as does otplib, but other providers have given out 10. */
export const SHORTEST_SECRET = 10;
export const LONGEST_SECRET = 128;

const guardrails = createGuardrails({ MIN_SECRET_BYTES: SHORTEST_SECRET, MAX_SECRET_BYTES: LONGEST_SECRET });

/** RFC 6238. `codes.totp_drift` says whether one step either way is allowed. */
export class Totp {
  constructor(
    private readonly deps: { factorTable: FactorTable; keyring: Keyring; settings: Settings; clock: Clock },
  ) {}

  newSecret(): string {
    return generateSecret();
  }

  uri(secret: string, issuer: string, label: string): string {
    // A colon parts the two in the URI.
    return generateURI({ secret, issuer: issuer.replaceAll(':', ' '), label });
  }

  /** The time step that the code is of. */
  async stepOf(secret: string, token: string, rules = USUAL_RULES): Promise<number | undefined> {
    if (token.length !== rules.digits) return undefined;
    const epoch = inSeconds(this.deps.clock.now());
    const epochTolerance = this.deps.settings.codes.totp_drift ? rules.period : 0;
    const result = await verify({ ...rules, secret, token, epoch, epochTolerance, guardrails });
    return result.valid ? Math.floor(epoch / rules.period) + result.delta : undefined;
  }

  seal(secret: string, rules?: TotpRules): TotpFactor['data'] {
    return { sealedSecret: this.deps.keyring.seal('totp', secret), rules };
  }

  /** Undefined when no secret opens it. */
  open({ sealedSecret }: TotpFactor['data']): string | undefined {
    return this.deps.keyring.unseal<string>('totp', sealedSecret);
  }

  /** A code is good once, and so is none older than the last one used. An imported account may have several apps. */
  async useOnce(accountId: string, code: string): Promise<TotpFactor | undefined> {
    const { factorTable, clock } = this.deps;
    for (const factor of await factorTable.allOf(accountId)) {
      if (factor.kind !== 'totp') continue;
      const secret = this.open(factor.data);
      const step = secret ? await this.stepOf(secret, code, factor.data.rules) : undefined;
      if (step === undefined) continue;
      return (await factorTable.advanceOnce(factor.id, step, clock.now(), false)) ? factor : undefined;
    }
    return undefined;
  }

  /** So that GATEHOUSE_SECRET_PREVIOUS can be dropped. */
  async sealAllAgain(): Promise<void> {
    const { factorTable } = this.deps;
    for await (const batch of factorTable.eachTotp()) {
      for (const { id, data } of batch) {
        const secret = this.open(data);
        if (secret) await factorTable.replaceData(id, this.seal(secret, data.rules));
      }
    }
  }
}
