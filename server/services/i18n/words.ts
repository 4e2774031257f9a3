import type { i18n } from 'i18next';
import { SECOND } from '../../kernel/clock.ts';
import type { FieldProblem, Refusal } from '../../kernel/refusal.ts';

/** Everything that pages and mail say, in one language. All of it is plain text, which templates escape. */
export class Words {
  constructor(
    readonly locale: string,
    private readonly messages: i18n,
  ) {}

  t(id: string, values: Record<string, unknown> = {}): string {
    const count = typeof values.count === 'number' ? values.count : undefined;
    return this.messages.t(id, { lng: this.locale, count, replace: values });
  }

  has(id: string): boolean {
    return this.messages.exists(id, { lng: this.locale, count: 2 });
  }

  refusal({ code, details }: Refusal): string {
    const { reason, text, attemptsRemaining: count, retryAfter = 0 } = details;
    const exact = `refusal.${code}.${reason ?? (count === 0 ? 'last' : 'default')}`;
    return this.t(this.has(exact) ? exact : `refusal.${code}.default`, {
      count,
      limit: details.limit,
      text,
      wait: this.duration(retryAfter * SECOND),
    });
  }

  fieldProblem({ id, ...values }: FieldProblem): string {
    return this.t(`field.${id}`, values);
  }

  /** Rounded up, in the largest unit that stays close. */
  duration(milliseconds: number): string {
    let [amount, unit] = [Math.ceil(milliseconds / SECOND), 'second'];
    for (const [larger, size] of [
      ['minute', 60],
      ['hour', 60],
      ['day', 24],
    ] as const) {
      const exact = amount % size === 0 && amount >= (larger === 'day' ? 2 * size : size);
      if (!exact && amount < 2 * size) break;
      [amount, unit] = [Math.ceil(amount / size), larger];
    }
    return new Intl.NumberFormat(this.locale, { style: 'unit', unit, unitDisplay: 'long' }).format(amount);
  }

  time(at: number): string {
    return `${new Intl.DateTimeFormat(this.locale, { dateStyle: 'medium', timeStyle: 'short', timeZone: 'UTC' }).format(at)} UTC`;
  }

  device({ browser, system }: { browser?: string; system?: string }): string {
    if (browser && system) return this.t('device.named', { browser, system });
    return browser ?? system ?? this.t('device.unknown');
  }
}
