import { generateSecret, generateURI } from 'otplib';
import { z } from 'zod';
import type { Settings } from '../../../config/settings-schema.ts';
import { mainIdentifier } from '../../../directory/users/contacts.ts';
import type { Factor } from '../../../directory/users/factor.ts';
import type { Clock } from '../../../kernel/clock.ts';
import type { Keyring } from '../../../kernel/keyring.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import { refuseProblems } from '../../../kernel/validation.ts';
import { readable } from '../../../services/addresses/addresses.ts';
import type { Words } from '../../../services/i18n/words.ts';
import { RECENT } from '../../../sessions/evidence/next-step.ts';
import { ADD_CREDENTIAL } from '../../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../../sessions/session.ts';
import { tidyCode } from '../../flow/challenge.ts';
import { sixDigits } from '../../flow/code-check.ts';
import type { Enrollee } from '../../flow/enrollee.ts';
import type { FactorTools } from '../../flow/enrolment.ts';
import type { FactorKind, LaterStep, ProvenFactor, Shown, SignInMethod } from '../../flow/method.ts';
import { removableRow, type MethodOverview, type MethodPage } from '../../flow/views.ts';
import { importedSecret, timeStepOf, USUAL_RULES, type TotpRules } from './codes.ts';

/** Only an imported one has rules of its own. */
type Data = { sealedSecret: string; rules?: TotpRules };

const exported = z.object({
  secret: z.string(),
  rules: z
    .object({ algorithm: z.enum(['sha1', 'sha256', 'sha512']), digits: z.int(), period: z.int() })
    .optional(),
});

/** An authenticator app. */
export class Totp implements SignInMethod {
  readonly id = 'totp';
  readonly laterStep: LaterStep;

  constructor(private readonly deps: FactorTools & { keyring: Keyring; settings: Settings; clock: Clock }) {
    this.laterStep = deps.factorSteps.of(this.id, {
      values: async ({ evidence }, words) => {
        const digits = await this.#digitsOf(evidence.account?.id ?? '');
        const label = words.t(digits === USUAL_RULES.digits ? 'code.label' : 'factor.totp.longCode', {
          digits,
        });
        return { field: { label, inputmode: 'numeric', look: 'code' } };
      },
      prove: async ({ account, text, tryOnce }) => {
        const code = tidyCode(text);
        if (!/^(\d{6}|\d{8})$/.test(code)) {
          const limit = await this.#digitsOf(account.id);
          refuseProblems({
            code: { id: limit === USUAL_RULES.digits ? 'codeShape' : 'longCodeShape', limit },
          });
        }
        return tryOnce(() => this.#useOnce(account.id, code));
      },
    });
  }

  readonly factor: FactorKind = {
    name: 'Authenticator app',
    setUp: {
      available: () => true,
      values: (enrollee) => this.#toScan(enrollee),
      prove: (enrollee, field) => this.#prove(enrollee, field('code')),
      start: {
        summary: 'Get the secret for an authenticator app, when a sign-in requires a factor',
        schema: z.object({
          secret: z.string().describe('In base 32.'),
          uri: z.string().describe('An `otpauth:` URI, to show as a QR code.'),
        }),
        of: (enrollee) => this.#offer(enrollee),
      },
    },
    onlyOne: true,
    transfer: {
      fields: exported.shape,
      write: (factor) => {
        const { secret, rules } = this.#decrypt(factor);
        return secret === undefined ? undefined : { secret, rules };
      },
      read: (written) => {
        const { secret, rules } = written as z.infer<typeof exported>;
        return { data: this.#encrypt(importedSecret(secret, rules), rules) };
      },
    },
  };

  get accountPages(): MethodPage[] {
    return [
      {
        path: '/totp',
        requires: ADD_CREDENTIAL,
        show: async ({ live, words }) => {
          if (live.account.factors.includes(this.id)) return undefined;
          const values = await this.#toScan(live);
          return { view: 'account/totp', title: words.t('account.totp.title'), values };
        },
        submit: async ({ live, field, caller }) => {
          const { enrolment } = this.deps;
          const { factor, shown } = await this.#prove(live, field('code'));
          const next = await enrolment.add(live, factor, shown, caller);
          await enrolment.secretOf(this.id, live).drop();
          return next;
        },
      },
    ];
  }

  overview(_: LiveSession, words: Words, [totp]: Factor[]): MethodOverview {
    const name = words.t('account.totp.name');
    const row = totp
      ? removableRow(words, totp, name, words.t('account.on'))
      : { name, detail: words.t('account.totp.about'), link: '/totp', action: words.t('account.add') };
    return { section: 'factors', rows: [row], values: { totp } };
  }

  async encryptAllAgain(): Promise<void> {
    const { factorTable } = this.deps;
    for await (const factor of factorTable.eachOfKind(this.id)) {
      const { secret, rules } = this.#decrypt(factor);
      if (secret) await factorTable.replaceData(factor.id, this.#encrypt(secret, rules));
    }
  }

  /** An imported authenticator app may show eight. */
  async #digitsOf(accountId: string): Promise<number> {
    const totp = (await this.deps.factorTable.allOf(accountId)).find(({ kind }) => kind === this.id);
    return ((totp && this.#decrypt(totp).rules) ?? USUAL_RULES).digits;
  }

  async #offer(enrollee: Enrollee): Promise<{ secret: string; uri: string }> {
    const secret = await this.#secretToConfirm(enrollee);
    // A colon parts the two in the URI.
    const issuer = this.deps.settings.name.replaceAll(':', ' ');
    return {
      secret,
      uri: generateURI({ secret, issuer, label: readable(mainIdentifier(enrollee.account)) }),
    };
  }

  async #toScan(enrollee: Enrollee): Promise<object> {
    const { secret, uri } = await this.#offer(enrollee);
    const qr = await (await import('qrcode')).default.toString(uri, { type: 'svg', margin: 4 });
    return { qr, uri, key: secret.replace(/(.{4})(?!$)/g, '$1 ') };
  }

  async #prove(enrollee: Enrollee, code: string): Promise<ProvenFactor> {
    const secret = await this.#secretToConfirm(enrollee);
    const counter = await timeStepOf(this.deps, secret, sixDigits(code));
    if (counter === undefined)
      throw new Refusal('INVALID_OTP', { reason: 'setUp', fields: { code: { id: 'totpWrong' } } });
    const factor = { kind: this.id, label: null, counter, data: this.#encrypt(secret) };
    return { factor, shown: { amr: 'otp' } };
  }

  /** The same for a while, so that a reload does not spoil a code that has been scanned. It counts only once confirmed. */
  async #secretToConfirm(enrollee: Enrollee): Promise<string> {
    const kept = this.deps.enrolment.secretOf<string>(this.id, enrollee);
    await kept.keep(generateSecret(), 3 * RECENT, 'putOnce');
    return (await kept.read()) ?? '';
  }

  /** A code is good once, and so is none older than the last one used. An imported account may have several apps. */
  async #useOnce(accountId: string, code: string): Promise<Shown | undefined> {
    const { factorTable, clock } = this.deps;
    for (const factor of (await factorTable.allOf(accountId)).filter(({ kind }) => kind === this.id)) {
      const { secret, rules } = this.#decrypt(factor);
      const step = secret ? await timeStepOf(this.deps, secret, code, rules) : undefined;
      if (step === undefined) continue;
      const unused = await factorTable.advanceOnce(factor.id, step, clock.now(), false);
      return unused ? { credential: factor.id, amr: 'otp' } : undefined;
    }
    return undefined;
  }

  #encrypt(secret: string, rules?: TotpRules): Data {
    return { sealedSecret: this.deps.keyring.encrypt('totp', secret), rules };
  }

  #decrypt({ data }: Factor): { secret?: string; rules?: TotpRules } {
    const { sealedSecret, rules } = data as Data;
    return { secret: this.deps.keyring.decrypt<string>('totp', sealedSecret), rules };
  }
}
