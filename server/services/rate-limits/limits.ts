import ipaddr from 'ipaddr.js';
import type { Uses } from '../../config/base.ts';
import type { Rate } from '../../config/values.ts';
import { DAY, MINUTE, secondsUntil } from '../../kernel/clock.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { kindOf } from '../addresses/addresses.ts';

/** Gives back what was counted, for an attempt that turned out to be no failure. */
export type Refund = () => Promise<void>;

/**
 * `sign-in` follows a right password, so a stranger cannot spend it; nor can registrations use up `reset`.
 * `step-up` follows a GET, which any page can make a browser send. Anyone can spend `first-code`, for signing in
 * with a code alone, so an account's trusted devices have `trusted-device` in its place.
 */
export type Budget = (typeof CODE_BUDGETS)[number] | 'notice' | 'test';

const CODE_BUDGETS = ['registration', 'reset', 'sign-in', 'step-up', 'first-code', 'trusted-device'] as const;

/** How many times `messages_per_address` one number may have in a day, of sign-in codes and of notices. */
const DAILY_SHARE = 2;

type Deps = Uses<'settings' | 'clock' | 'log' | 'store' | 'keyring'>;

/** Each method counts first, then refuses if that was one too many, so parallel requests get no extra tries. */
export class Limits {
  constructor(private readonly deps: Deps) {}

  registration(ip: string): Promise<Refund> {
    return this.#spend('registrations', networkOf(ip), this.deps.settings.limits.register_per_ip);
  }

  password(ip: string): Promise<Refund> {
    return this.#spend('passwords', networkOf(ip), this.deps.settings.limits.failed_sign_ins_per_ip);
  }

  /** A guess at the code that a device shows (RFC 8628 §5.1). */
  userCode(ip: string): Promise<Refund> {
    return this.#spend('userCodes', networkOf(ip), this.deps.settings.limits.device_codes_per_ip);
  }

  clientRegistration(ip: string, rate: Rate | 'off'): Promise<Refund> {
    return this.#spend('clients', networkOf(ip), rate);
  }

  anyClientRegistration(rate: Rate | 'off'): Promise<Refund> {
    return this.#spend('clients', 'anyone', rate);
  }

  /** A fetch of a metadata document that no client has yet. What one limit refuses, the later ones do not count. */
  async documentFetch(
    ip: string,
    host: string,
    rates: Record<'per_ip' | 'per_host' | 'in_all', Rate | 'off'>,
  ): Promise<void> {
    await this.#spend('documents', networkOf(ip), rates.per_ip);
    await this.#spend('documents', `host ${host}`, rates.per_host);
    await this.#spend('documents', 'anyone', rates.in_all);
  }

  phoneReset(ip: string): Promise<Refund> {
    return this.#spend('resets', networkOf(ip), this.deps.settings.limits.register_per_ip);
  }

  /** A code to an address that has only been named. Verifying it gives the count back, as many people may share one IP address. */
  unverifiedAddress(ip: string): Promise<Refund> {
    return this.#spend('unproved', networkOf(ip), this.deps.settings.limits.register_per_ip);
  }

  addressVerified(ip: string): Promise<void> {
    return this.deps.store.uncount(this.#keyOf('unproved', networkOf(ip)));
  }

  addressChange(accountId: string): Promise<Refund> {
    return this.#spend('changes', accountId, this.deps.settings.limits.messages_per_address);
  }

  /** Each try tells whether a username is taken. */
  usernameChoice(accountId: string): Promise<Refund> {
    return this.#spend('usernames', accountId, this.deps.settings.limits.messages_per_address);
  }

  /** A sign-up that asks for a username which is taken. */
  takenUsername(ip: string): Promise<Refund> {
    return this.#spend('usernames', networkOf(ip), this.deps.settings.limits.failed_sign_ins_per_ip);
  }

  async message(budget: Budget, address: string): Promise<Refund> {
    const [{ limits, phone }, { log }] = [this.deps.settings, this.deps];
    const [subject, perAddress] = [`${budget} ${address}`, limits.messages_per_address];
    const refunds = [await this.#spend('messages', subject, perAddress)];
    const refund = async (): Promise<void> => {
      await Promise.all(refunds.map((each) => each()));
    };
    if (kindOf(address) === 'email' || !phone) return refund;
    const who = ['registration', 'reset', 'first-code'].includes(budget) ? 'anyone' : 'owners';
    try {
      if (who === 'owners' && perAddress !== 'off') {
        // Anyone can own an account, so no one number may take much of the cap.
        const share = { count: DAILY_SHARE * perAddress.count, window: DAY };
        refunds.push(await this.#spend('messages', `daily ${subject}`, share));
      }
      refunds.push(await this.#spend('phoneCap', who, { count: phone.daily_cap, window: DAY }));
      return refund;
    } catch (error) {
      if (error instanceof Refusal && error.details.reason === 'phoneCap')
        log.warn({ for: who }, 'A text message was not sent: phone.daily_cap has been reached');
      await refund();
      throw error;
    }
  }

  code(budget: Budget, addressOrAccountId: string): Promise<Refund> {
    return this.#spend('codes', `${budget} ${addressOrAccountId}`, this.deps.settings.limits.failed_codes);
  }

  /** For an operator's unlock: forgets the wrong codes of these addresses and accounts, and the messages sent to them. */
  async forgive(subjects: string[]): Promise<void> {
    for (const budget of CODE_BUDGETS)
      for (const name of ['codes', 'messages'])
        for (const subject of subjects)
          await this.deps.store.takeOnce(this.#keyOf(name, `${budget} ${subject}`));
  }

  #keyOf(name: string, subject: string): string {
    return `limit:${name}:${this.deps.keyring.digest('counter', subject)}`;
  }

  async #spend(name: string, subject: string, rate: Rate | 'off'): Promise<Refund> {
    if (rate === 'off') return () => Promise.resolve();
    const { store, clock } = this.deps;
    const key = this.#keyOf(name, subject);
    const { value, expiresAt } = await store.count(key, clock.now() + rate.window);
    if (value <= rate.count) return () => store.uncount(key);
    // A count that began under a longer window must not outlast the setting that made it.
    if (expiresAt > clock.now() + rate.window + MINUTE) {
      await store.takeOnce(key);
      return this.#spend(name, subject, rate);
    }
    await store.uncount(key);
    throw new Refusal('RATE_LIMIT_EXCEEDED', {
      reason: name,
      retryAfter: secondsUntil(expiresAt, clock.now()),
    });
  }
}

/** One household or server has a whole /64 of IPv6 addresses to choose from. */
function networkOf(ip: string): string {
  const address = ipaddr.isValid(ip) ? ipaddr.process(ip) : undefined;
  return address instanceof ipaddr.IPv6 ? address.parts.slice(0, 4).join(':') : (address?.toString() ?? ip);
}
