import { parsePhoneNumberFromString, type CountryCode } from 'libphonenumber-js/mobile';
import type { Settings } from '../../config/settings-schema.ts';
import type { FieldProblem } from '../../kernel/refusal.ts';
import { LONGEST_EMAIL, normalEmail, readableEmail } from './email.ts';

export type PhoneChannel = 'sms' | 'whatsapp';
export type Channel = 'email' | PhoneChannel;
export type AddressKind = 'email' | 'phone';

/** A way to reach someone. */
export interface Route {
  channel: Channel;
  to: string;
}

/** An address, everywhere, is an email address in its normal form or a phone number in E.164. */
export function kindOf(address: string): AddressKind {
  return address.includes('@') ? 'email' : 'phone';
}

/** A username stays as it is. */
export function readable(address: string): string {
  return kindOf(address) === 'email'
    ? readableEmail(address)
    : (parsePhoneNumberFromString(address, { extract: false })?.formatInternational() ?? address);
}

export type ParsedAddress = { address: string; problem?: undefined } | { address: ''; problem: FieldProblem };

/** Reads addresses as people type them, and knows where the operator lets messages go. */
export class Addresses {
  constructor(private readonly settings: Pick<Settings, 'phone'>) {}

  /** For finding an account. With no `kind`, whichever it looks like. */
  read(typed: string, kind?: AddressKind): ParsedAddress {
    const text = typed.trim();
    const refused = (id: string, limit?: number): ParsedAddress => ({ address: '', problem: { id, limit } });
    const wanted = this.settings.phone ? (kind ?? 'address') : 'email';
    if (!text) return refused(`${wanted}Missing`);
    if (text.length > LONGEST_EMAIL) return refused('tooLong', LONGEST_EMAIL);
    const address =
      wanted === 'email' || (wanted === 'address' && text.includes('@'))
        ? normalEmail(text)
        : this.#normalPhone(text);
    return address ? { address } : refused(`${wanted}Invalid`);
  }

  /** For an address that a code must be sent to. */
  readReachable(typed: string, kind?: AddressKind): ParsedAddress {
    const reading = this.read(typed, kind);
    return reading.problem || this.routesTo(reading.address).length > 0
      ? reading
      : { address: '', problem: { id: 'phoneCountry' } };
  }

  routesTo(...addresses: string[]): Route[] {
    return addresses.flatMap((to): Route[] => {
      if (kindOf(to) === 'email') return [{ channel: 'email', to }];
      const country = parsePhoneNumberFromString(to)?.country;
      if (!country || !this.settings.phone?.countries.includes(country)) return [];
      return (['sms', 'whatsapp'] as const)
        .filter((channel) => this.settings.phone?.[channel])
        .map((channel) => ({ channel, to }));
    });
  }

  /** Mobile numbers only, which leaves out premium-rate ones. */
  #normalPhone(text: string): string | undefined {
    // Numbers copied from a contact card carry invisible direction marks.
    const digits = text
      .normalize('NFKC')
      .replace(/\p{Cf}/gu, '')
      .replace(/\p{Pd}/gu, '-');
    const number = parsePhoneNumberFromString(digits, {
      defaultCountry: this.settings.phone?.default_region as CountryCode | undefined,
      extract: false,
    });
    return number?.isValid() && !number.ext ? number.number : undefined;
  }
}
