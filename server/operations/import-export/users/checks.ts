import { parsePhoneNumberFromString, type CountryCode } from 'libphonenumber-js/mobile';
import type { Factor } from '../../../directory/users/factor.ts';
import { BadRecord } from '../../../kernel/bad-record.ts';
import { normalEmail } from '../../../services/addresses/email.ts';
import type { MethodList } from '../../../sign-in/flow/method-list.ts';
import type { SignerKeys } from '../../../sign-in/methods/password/firebase-signer-keys.ts';
import { BadHash, shown } from '../files/faults.ts';
import { usable } from './hashes.ts';
import { CLEAR_TEXT_REMARK, isClearText } from './weak-hashes.ts';

/** What one record is checked against. */
export interface Terms {
  methods: MethodList;
  signerKeys: SignerKeys;
  defaultRole: string;
  region?: string;
  allowAdminRoles?: boolean;
  dropBadHashes?: boolean;
  now: number;
  remarks: string[];
  /** Counts a value as not imported, and says why beside the record. */
  leaveOut: (field: string, why?: string) => void;
}

const LONGEST_NAME = 200;
/** How a spreadsheet writes a long number, having lost its last digits. */
const ROUNDED = /^\d([.,]\d+)?E\+\d+$/i;

/** OpenID Connect Core §2: a `sub` is at most 255 ASCII characters. It also goes into headers and paths. */
export function checkedId(id: string): string {
  if (ROUNDED.test(id))
    throw new BadRecord(`The id ${shown(id)} was rounded by a spreadsheet. Keep that column as text.`);
  if (/^[ -~]{1,255}$/.test(id) && !/^\.\.?$/.test(id)) return id;
  throw new BadRecord(
    `The id ${shown(id)} cannot be a subject, which is up to 255 characters of printable ASCII.`,
  );
}

export function checkedEmail(text: string): string {
  const email = normalEmail(text.replace(/\p{Cf}/gu, ''));
  if (!email) throw new BadRecord(`${shown(text)} is not an email address.`);
  return email;
}

export function checkedPhone(text: string, region: string | undefined): string {
  if (ROUNDED.test(text))
    throw new BadRecord(
      `The phone number ${shown(text)} was rounded by a spreadsheet. Keep that column as text.`,
    );
  const digits = text.normalize('NFKC').replace(/^'|[\s\p{Cf}\p{Pd}().]/gu, '');
  const number = parsePhoneNumberFromString(digits, {
    defaultCountry: region as CountryCode,
    extract: false,
  });
  if (number?.isValid() && !number.ext) return number.number;
  // It may be a landline, or newer than the list of valid numbers. That is no reason to lose the account.
  if (/^\+[1-9]\d{6,14}$/.test(digits)) return number?.number ?? digits;
  const hint = region ? '' : ', or set phone.default_region';
  throw new BadRecord(`${shown(text)} is not a phone number. Write it with + and its country code${hint}.`);
}

export function isRoleName(role: string): boolean {
  return /^[^,\p{Cc}]{1,200}$/u.test(role);
}

export function isAdminRole(role: string): boolean {
  return /^\s*gatehouse:/i.test(role);
}

export function checkedRoles(roles: string[], { allowAdminRoles }: Terms): string[] {
  for (const role of roles) {
    if (!isRoleName(role))
      throw new BadRecord(`The role ${shown(role)} must have 1 to 200 characters, and no comma.`);
    if (isAdminRole(role) && !allowAdminRoles)
      throw new BadRecord(
        `The role ${shown(role)} is for the admin console. To import it, add --allow-admin-roles.`,
      );
  }
  return [...new Set(roles)];
}

export function hashToStore(read: () => string | undefined, terms: Terms): string | null {
  try {
    const hash = read();
    if (isClearText(hash)) terms.remarks.push(CLEAR_TEXT_REMARK);
    return hash === undefined ? null : terms.signerKeys.encryptIn(usable(hash));
  } catch (error) {
    if (!(error instanceof BadHash)) throw error;
    if (!terms.dropBadHashes)
      throw new BadRecord(`${error.message} To import the account with no password, add --drop-bad-hashes.`);
    terms.leaveOut('passwordHash', `${error.message} It is left out.`);
    return null;
  }
}

/** What is stored of a factor, from the fields that its sign-in method has in an export. */
export function factorData(
  kind: string,
  written: object,
  { methods }: Terms,
): Pick<Factor, 'data' | 'credentialId'> {
  return methods.find(kind)?.factor?.transfer?.read(written) ?? (written as Factor);
}

export function checkedName(text: string | undefined): string | null {
  const name = text?.normalize('NFC').replace(/\s+/g, (space) => (/\p{Cc}/u.test(space) ? ' ' : space));
  if (!name) return null;
  if (name.length > LONGEST_NAME && [...name].length > LONGEST_NAME)
    throw new BadRecord(`A name is longer than the limit of ${LONGEST_NAME} characters.`);
  if (/\p{Cc}/u.test(name)) throw new BadRecord(`The name ${shown(name)} holds a control character.`);
  return name;
}
