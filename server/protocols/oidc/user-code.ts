/** Eight of twenty consonants (RFC 8628 §6.1): 34 bits, with no words and no look-alikes. */
export const USER_CODE = { charset: 'base-20', mask: '****-****' } as const;

/** Whatever its case, spaces and dashes, and in full-width letters too. */
export function readUserCode(typed: string): string {
  return typed
    .normalize('NFKC')
    .toUpperCase()
    .replace(/[^A-Z\d]/g, '');
}

export function showUserCode(code: string): string {
  return `${code.slice(0, 4)}-${code.slice(4)}`;
}
