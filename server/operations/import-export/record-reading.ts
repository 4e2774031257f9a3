import { basename } from 'node:path';
import type { Uses } from '../../config/base.ts';
import { mainAddress } from '../../directory/users/contacts.ts';
import { BadRecord } from '../../kernel/bad-record.ts';
import type { Addresses } from '../../services/addresses/addresses.ts';
import type { ConflictVerdict } from './conflicts.ts';
import { NOBODY, type Reading } from './formats/format.ts';
import type { GroupsNamed } from './group-settling.ts';
import type { Found } from './source-records.ts';
import { checkedGroups } from './users/groups.ts';
import type { FreedUsername, Holdings } from './users/holdings.ts';
import { newAccount } from './users/new-account.ts';

export type ReadingOptions = Pick<Reading, 'firebase' | 'allowAdminRoles' | 'dropBadHashes' | 'passkeyHost'>;

export interface ReadingDeps
  extends Uses<'settings' | 'issuer' | 'clock'>, Pick<Reading, 'methods' | 'signerKeys'> {
  addresses: Addresses;
}

export interface ReadRecord {
  found: Found;
  holdings?: Holdings;
  named?: GroupsNamed;
  freed?: FreedUsername;
  ownId?: boolean;
  changedAt?: number;
  /** An update decided it. */
  compared?: true;
  verdict?: ConflictVerdict;
}

/** As JSON.stringify writes them. PostgreSQL stores neither a NUL nor half of a surrogate pair. */
const NOT_STORABLE = /(?<!\\)(\\\\)*\\u(0000|d[89a-f])/;
const OUT_OF_REACH =
  'Only its phone number is verified, and no code or password reset can be sent to that number. Set up `phone`, with that country in phone.countries.';

/** Makes a record into what would be stored, or says why it cannot be. The database has no say yet. */
export function readRecord(found: Found, options: ReadingOptions, deps: ReadingDeps): ReadRecord {
  const { firebase, allowAdminRoles, dropBadHashes, passkeyHost } = options;
  const { addresses, methods, signerKeys, settings, issuer, clock } = deps;
  const { source, part } = found;
  if (found.fault !== undefined) return { found, verdict: { outcome: 'failed', message: found.fault } };
  const reading: Reading = {
    methods,
    signerKeys,
    firebase,
    allowAdminRoles,
    dropBadHashes,
    defaultRole: settings.registration.default_role,
    region: settings.phone?.default_region,
    now: clock.now(),
    remarks: found.value.remarks,
    leaveOut(field, why) {
      const names = source.format.names?.[field] ?? [field];
      found.value.leaveOut(found.value.nameOf(...names) ?? names[0] ?? field, why);
    },
    upstreams: settings.upstreams,
    host: new URL(issuer).hostname,
    passkeyHost,
    wrapper: found.wrapper,
  };
  try {
    const { format } = source;
    const user = found.isWrapper
      ? (format.readWrapper?.(found.value, reading) ?? { onlyGroups: [] })
      : ((part?.value && format.join?.merge(found.value, part.value)) ?? format.read(found.value, reading));
    if (user === NOBODY) return { found, verdict: { outcome: 'skipped' } };
    if ('freedUsername' in user) return { found, freed: user.freedUsername };
    const { remarks, leaveOut } = reading;
    if ('onlyGroups' in user)
      return { found, named: { groups: checkedGroups(user.onlyGroups, reading), remarks, leaveOut } };
    const holdings = 'account' in user ? user : newAccount(user, reading);
    const json = JSON.stringify(holdings);
    if (json.includes('\\u') && NOT_STORABLE.test(json))
      throw new BadRecord('It holds a character that is not text, such as a NUL.');
    if (source.damaged && json.includes('\uFFFD'))
      throw new BadRecord("It holds bytes that are not text in the file's encoding.");
    const address = mainAddress(holdings.account);
    if (address && addresses.routesTo(address).length === 0) reading.remarks.push(OUT_OF_REACH);
    const named = { groups: holdings.groups, remarks, leaveOut };
    const { updatedAt } = holdings.account;
    const changedAt = updatedAt < reading.now ? updatedAt : undefined;
    return { found, holdings, named, changedAt, ownId: 'account' in user || user.id !== undefined };
  } catch (error) {
    if (!(error instanceof BadRecord)) throw error;
    const joined = part ? ` (It is joined with ${placeInFile(part)}.)` : '';
    return { found, verdict: { outcome: 'failed', message: error.message + joined } };
  }
}

export function placeInFile({ source, line }: Found): string {
  return `line ${line} of ${basename(source.path)}`;
}
