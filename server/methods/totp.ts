import { generateSecret, generateURI, verify } from 'otplib';
import { inSeconds, type Clock } from '../kernel/clock.ts';
import type { Keyring } from '../kernel/keyring.ts';
import type { FactorTable, TotpFactor } from './factors.ts';

const STEP_SECONDS = 30;

/** RFC 6238 as authenticator apps expect it: SHA-1, six digits, 30 seconds. One step either way is allowed. */
export class Totp {
  constructor(private readonly deps: { factorTable: FactorTable; keyring: Keyring; clock: Clock }) {}

  newSecret(): string {
    return generateSecret();
  }

  uri(secret: string, issuer: string, label: string): string {
    // A colon parts the two in the URI.
    return generateURI({ secret, issuer: issuer.replaceAll(':', ' '), label });
  }

  /** The time step that the code is of. */
  async stepOf(secret: string, code: string): Promise<number | undefined> {
    const epoch = inSeconds(this.deps.clock.now());
    const result = await verify({ secret, token: code, epoch, epochTolerance: STEP_SECONDS });
    return result.valid ? Math.floor(epoch / STEP_SECONDS) + result.delta : undefined;
  }

  seal(secret: string): TotpFactor['data'] {
    return { sealedSecret: this.deps.keyring.seal('totp', secret) };
  }

  /** A code is good once, and so is none older than the last one used. */
  async useOnce(accountId: string, code: string): Promise<boolean> {
    const { factorTable, keyring, clock } = this.deps;
    const factor = (await factorTable.allOf(accountId)).find((one) => one.kind === 'totp');
    const secret = factor && keyring.unseal<string>('totp', factor.data.sealedSecret);
    const step = secret ? await this.stepOf(secret, code) : undefined;
    return (
      factor !== undefined &&
      step !== undefined &&
      factorTable.advanceOnce(factor.id, step, clock.now(), false)
    );
  }

  /** So that GATEHOUSE_SECRET_PREVIOUS can be dropped. */
  async sealAllAgain(): Promise<void> {
    const { factorTable, keyring } = this.deps;
    for await (const batch of factorTable.eachTotp()) {
      for (const { id, data } of batch) {
        const secret = keyring.unseal<string>('totp', data.sealedSecret);
        if (secret) await factorTable.replaceData(id, this.seal(secret));
      }
    }
  }
}
