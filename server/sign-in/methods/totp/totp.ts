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
import { ADD_CREDENTIAL, RECENT } from '../../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../../sessions/session.ts';
import { tidyCode } from '../../flow/challenge.ts';
import { sixDigits } from '../../flow/code-check.ts';
import type { FactorTools } from '../../flow/enrolment.ts';
import type { Shown } from '../../flow/factor-steps.ts';
import type { FactorKind, LaterStep, SignInMethod } from '../../flow/method.ts';
import { removableRow, type MethodOverview, type MethodPage } from '../../flow/views.ts';
import { importedSecret, timeStepOf, type TotpRules } from './codes.ts';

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
      values: (_, words) => ({ field: { label: words.t('code.label'), inputmode: 'numeric', look: 'code' } }),
      prove: ({ account, text, tryOnce }) => {
        const code = tidyCode(text);
        // An imported authenticator app may show eight digits.
        refuseProblems({ code: /^(\d{6}|\d{8})$/.test(code) ? undefined : { id: 'codeShape' } });
        return tryOnce(() => this.#useOnce(account.id, code));
      },
    });
  }

  readonly factor: FactorKind = {
    name: 'Authenticator app',
    add: { label: 'Add an authenticator app', path: '/totp' },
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
          const secret = await this.#secretToConfirm(live);
          // A colon parts the two in the URI.
          const issuer = this.deps.settings.name.replaceAll(':', ' ');
          const uri = generateURI({ secret, issuer, label: readable(mainIdentifier(live.account)) });
          const qr = await (await import('qrcode')).default.toString(uri, { type: 'svg', margin: 4 });
          const values = { qr, uri, key: secret.replace(/(.{4})(?!$)/g, '$1 ') };
          return { view: 'account/totp', title: words.t('account.totp.title'), values };
        },
        submit: async ({ live, field, caller }) => {
          const { enrolment } = this.deps;
          const secret = await this.#secretToConfirm(live);
          const counter = await timeStepOf(this.deps, secret, sixDigits(field('code')));
          if (counter === undefined)
            throw new Refusal('INVALID_OTP', { fields: { code: { id: 'totpWrong' } } });
          const factor = { kind: this.id, label: null, counter, data: this.#encrypt(secret) };
          const next = await enrolment.add(live, factor, { amr: 'otp' }, caller);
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

  /** The same for a while, so that a reload does not spoil a code that has been scanned. It counts only once confirmed. */
  async #secretToConfirm(live: LiveSession): Promise<string> {
    const kept = this.deps.enrolment.secretOf<string>(this.id, live);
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
