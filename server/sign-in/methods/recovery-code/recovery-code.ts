import { randomInt } from 'node:crypto';
import { z } from 'zod';
import type { Notifier } from '../../../directory/users/notifier.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import { hashSecret } from '../../../kernel/secrets.ts';
import { refuseProblems } from '../../../kernel/validation.ts';
import type { Words } from '../../../services/i18n/words.ts';
import { RECENT } from '../../../sessions/evidence/next-step.ts';
import { ADD_CREDENTIAL } from '../../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../../sessions/session.ts';
import { tidyCode } from '../../flow/challenge.ts';
import type { Enrollee } from '../../flow/enrollee.ts';
import type { FactorTools } from '../../flow/enrolment.ts';
import type { LaterStep, MethodRecords, SignInMethod } from '../../flow/method.ts';
import { confirmationPage, type MethodOverview, type MethodPage } from '../../flow/views.ts';

export interface RecoveryCodeTable {
  replaceAll(accountId: string, hashes: string[]): Promise<void>;
  deleteOnce(accountId: string, hash: string): Promise<boolean>;
  count(accountId: string): Promise<number>;
}

const HOW_MANY = 10;

/** Crockford's base 32, which has no letters that pass for others. 24 of them are 120 bits: enough to store as a plain hash. */
const ALPHABET = '0123456789abcdefghjkmnpqrstvwxyz';
const LENGTH = 24;

export class RecoveryCodes implements SignInMethod {
  readonly id = 'recovery_code';
  readonly laterStep: LaterStep;

  constructor(private readonly deps: FactorTools & { table: RecoveryCodeTable; notifier: Notifier }) {
    this.laterStep = deps.factorSteps.of(this.id, {
      standsIn: true,
      values: (_, words) => ({ field: { label: words.t('factor.recovery_code.label'), look: 'mono' } }),
      async prove({ account, text, caller, tryOnce }) {
        refuseProblems({ code: text.trim() ? undefined : { id: 'missing' } });
        const hash = hashSecret(tidyCode(text).toLowerCase().replace(/[il]/g, '1').replaceAll('o', '0'));
        const shown = await tryOnce(async () =>
          (await deps.table.deleteOnce(account.id, hash)) ? { amr: 'otp' } : undefined,
        );
        await deps.notifier.changed(account, 'recovery_code_used', caller);
        return shown;
      },
    });
  }

  readonly records: MethodRecords = {
    table: 'recovery_codes',
    key: ['hash'],
    field: 'recoveryCodeHashes',
    item: z.codec(z.string(), z.object({ hash: z.string() }), {
      decode: (hash) => ({ hash }),
      encode: ({ hash }) => hash,
    }),
  };

  readonly issued: SignInMethod['issued'] = {
    title: 'account.recovery.title',
    fields: {
      recoveryCodes: z
        .array(z.string())
        .optional()
        .describe('When this call has set up a factor. Show them to the user: they are given only once.'),
    },
    read: async (at) => {
      const recoveryCodes = await this.deps.enrolment.secretOf<string[]>('recovery-codes', at).read();
      return recoveryCodes && { recoveryCodes };
    },
  };

  get accountPages(): MethodPage[] {
    return [
      {
        // Those just issued, for this session alone and for a few minutes.
        path: '/recovery-codes',
        show: async ({ live, words }) => {
          const codes = await this.deps.enrolment.secretOf<string[]>('recovery-codes', live).read();
          const title = words.t('account.recovery.title');
          return codes && { view: 'account/recovery-codes', title, values: { codes } };
        },
      },
      {
        path: '/recovery-codes/renew',
        requires: ADD_CREDENTIAL,
        show: (request) => confirmationPage(request, 'renewRecovery', false),
        submit: async ({ live, caller }) => {
          await this.deps.enrolment.change(live, ADD_CREDENTIAL, caller, async (factors) => {
            if (factors.length === 0) throw new Refusal('NOT_FOUND');
            await this.issueWithFirstFactor(live);
            return { change: 'recovery_codes', removed: [{ kind: this.id }] };
          });
          return '/recovery-codes';
        },
      },
    ];
  }

  /** Voids the earlier ones. */
  async issueWithFirstFactor(enrollee: Enrollee): Promise<string> {
    const { table, enrolment } = this.deps;
    const codes = Array.from({ length: HOW_MANY }, () =>
      Array.from({ length: LENGTH }, () => ALPHABET[randomInt(ALPHABET.length)]).join(''),
    );
    await table.replaceAll(enrollee.account.id, codes.map(hashSecret));
    const grouped = codes.map((code) => code.replace(/(.{6})(?!$)/g, '$1-'));
    await enrolment.secretOf('recovery-codes', enrollee).keep(grouped, RECENT);
    return '/recovery-codes';
  }

  async overview({ account }: LiveSession, words: Words): Promise<MethodOverview> {
    const count = account.factors.length > 0 ? await this.deps.table.count(account.id) : undefined;
    const t = (id: string): string => words.t(`account.recovery.${id}`, { count });
    const rows =
      count === undefined
        ? []
        : [{ name: t('name'), detail: t('left'), link: '/recovery-codes/renew', action: t('renew') }];
    return { section: 'factors', rows, values: { recoveryCodes: count } };
  }

  removeAll(accountId: string): Promise<void> {
    return this.deps.table.replaceAll(accountId, []);
  }
}
