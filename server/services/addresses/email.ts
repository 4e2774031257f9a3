import { domainToASCII, domainToUnicode } from 'node:url';

export const LONGEST_EMAIL = 254;

const LOCAL_PART = /^[\p{L}\p{M}\p{N}!#$%&'*+/=?^_`{|}~-]+(\.[\p{L}\p{M}\p{N}!#$%&'*+/=?^_`{|}~-]+)*$/u;
const TYPED_DOMAIN = /^[\p{L}\p{M}\p{N}.-]+$/u;
const ASCII_DOMAIN = /^([a-z\d]([a-z\d-]{0,61}[a-z\d])?\.)+[a-z]([a-z\d-]{0,61}[a-z\d])$/;

/**
 * The one form in which an address is stored, compared and mailed: trimmed, lower case, its domain
 * in punycode. Dots and plus signs are left alone. Undefined if it is not an address.
 */
export function normalEmail(typed: string): string | undefined {
  const [local = '', domain = '', ...more] = typed.trim().toLowerCase().normalize('NFC').split('@');
  if (more.length > 0 || !LOCAL_PART.test(local) || !TYPED_DOMAIN.test(domain)) return undefined;
  const ascii = domainToASCII(domain);
  const email = `${local}@${ascii}`;
  return ASCII_DOMAIN.test(ascii) && email.length <= LONGEST_EMAIL ? email : undefined;
}

export function readableEmail(email: string): string {
  return email.replace(/(?<=@).*$/, (domain) => domainToUnicode(domain));
}
