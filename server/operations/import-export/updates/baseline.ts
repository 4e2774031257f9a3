import { hash } from 'node:crypto';
import { groupNameKey } from '../../../directory/groups/group.ts';
import type { Account } from '../../../directory/users/account.ts';
import type { Factor } from '../../../directory/users/factor.ts';
import { handleOf, type Identity, type IdentityRef } from '../../../directory/users/identity.ts';
import { metadataKinds } from '../../../directory/users/metadata-patch.ts';
import type { MethodList } from '../../../sign-in/flow/method-list.ts';
import type { Holdings } from '../users/holdings.ts';

/**
 * What the old provider said of an account when it was last imported. Against this, an update tells a change that
 * was made there from one that was made here. It is a stored format.
 */
export interface Baseline {
  /** The digest of each value that is not blank, by its key in `valuesOf`. */
  values: Record<string, string>;
  roles: string[];
  /** By `groupNameKey`. */
  groups: string[];
  disabled?: boolean;
  passwordChangeRequired?: boolean;
  /** Each as `kind print`. */
  credentials: string[];
  /** Those that the provider has since replaced or removed, oldest first. */
  retired?: string[];
  /** The account's `sealOf` after the import. While it is the same, nobody has changed a credential here. */
  seal: string;
  /** Of the argon2id around a weak hash, so that the same hash gives the same print. */
  salt?: string;
  /** For each topic that had something, the fields of the record that gave it. See `isSaid`. */
  fields: Record<string, string>;
  /** When the provider had last changed the user, if it said. */
  changedAt?: number;
}

/** An account as it is stored now. */
export interface Stored {
  account: Account;
  factors: Factor[];
  identities: Identity[];
  baseline?: Baseline;
  /** It has no baseline, and the audit log shows that it signed up here or was made by an admin. */
  madeHere?: boolean;
}

/** One record of a file, for an update. */
export interface Given {
  holdings: Holdings;
  /** From `fieldsOf`. */
  fields: string;
  changedAt?: number;
}

export interface HeldCredential {
  /** `email`, `phone`, `password`, `upstream`, or a factor's kind. */
  kind: string;
  /** `kind print`. */
  key: string;
  factor?: Factor;
  identity?: IdentityRef & { label?: string | null };
}

export const PROFILE = ['username', 'givenName', 'familyName', 'locale', 'picture'] as const;
const FIELD_PRINT = 3;
const OWN_SALT = /\$argon2id\$v=19\$[^$]+\$([^$]+)\$[^$]+$/;

/** Whatever the order of an object's keys, which PostgreSQL does not keep. */
export function printOf(value: unknown): string {
  return hash('sha256', JSON.stringify(sorted(value)), 'base64url').slice(0, 12);
}

function sorted(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(sorted);
  const entries = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
  return { entries: entries.map(([key, inner]) => [key, sorted(inner)]) };
}

/** The profile's values, and each top-level key of the metadata as `appMetadata.key`. */
export function valuesOf(account: Account): Map<string, unknown> {
  const values = new Map<string, unknown>();
  for (const name of PROFILE) if (account[name] !== null) values.set(name, account[name]);
  for (const kind of metadataKinds)
    for (const [key, value] of Object.entries(account[kind])) values.set(`${kind}.${key}`, value);
  return values;
}

/** A weak hash must have been strengthened first, or its print would be a fast hash of the password. */
export function heldCredentials(
  { account, factors, identities }: Pick<Stored, 'account' | 'factors'> & { identities: IdentityRef[] },
  methods: MethodList,
): HeldCredential[] {
  const one = (kind: string, value: unknown): HeldCredential => ({ kind, key: `${kind} ${printOf(value)}` });
  // The same key is encrypted to another text in each import.
  const password = account.passwordHash?.replace(/,sealed=[^,$]*/, '');
  return [
    ...(account.email ? [one('email', account.email)] : []),
    ...(account.phone ? [one('phone', account.phone)] : []),
    ...(password ? [one('password', password)] : []),
    ...factors.map((factor) => {
      const what =
        factor.credentialId ?? methods.find(factor.kind)?.factor?.transfer?.write(factor) ?? factor.data;
      return { ...one(factor.kind, what), factor };
    }),
    ...identities.map((identity) => ({ ...one('upstream', handleOf(identity)), identity })),
  ];
}

export function asStored({
  account,
  factors,
  records,
}: Holdings): Pick<Stored, 'account' | 'factors' | 'identities'> {
  return { account, factors, identities: (records.identities ?? []) as Identity[] };
}

/** Gatehouse raises the version whenever a credential is replaced or removed. The rest is what can be added without. */
export function sealOf({ account, factors, identities }: Omit<Stored, 'baseline'>): string {
  const { credentialVersion, email, emailVerified, phone, provisionalEndsAt } = account;
  const ids = [...factors.map(({ id }) => id), ...identities.map(handleOf)].sort();
  return printOf([credentialVersion, email, emailVerified, phone, provisionalEndsAt, ids]);
}

const fieldPrints = new Map<string, string>();

/** The names of a record's fields, a few characters for each. */
export function fieldsOf(record: object): string {
  const printFor = (name: string): string => {
    const print = fieldPrints.get(name) ?? printOf(name).slice(0, FIELD_PRINT);
    if (fieldPrints.size < 1000 && name.length < 100) fieldPrints.set(name, print);
    return print;
  };
  return Object.keys(record).slice(0, 100).map(printFor).join('');
}

/** The topics of which the record has something. Each kind of factor is a topic too. */
export function topicsIn({ account, groups, factors, records }: Holdings, defaultRole: string): string[] {
  return [
    ...(account.roles.some((role) => role !== defaultRole) ? ['roles'] : []),
    ...(groups.length > 0 ? ['groups'] : []),
    ...(account.status === 'disabled' ? ['status'] : []),
    ...metadataKinds.filter((kind) => Object.keys(account[kind]).length > 0),
    ...factors.map(({ kind }) => kind),
    ...(records.identities?.length ? ['upstream'] : []),
  ];
}

/**
 * Whether a record that has nothing of a topic means that there is none. It may only be a file without that column, so
 * it must have every field of the record that last had something.
 */
export function isSaid(topic: string, { fields }: Given, baseline: Baseline): boolean {
  const split = (text = ''): string[] => text.match(new RegExp(`.{${FIELD_PRINT}}`, 'g')) ?? [];
  const present = new Set(split(fields));
  return split(baseline.fields[topic]).every((print) => present.has(print));
}

export function saltIn(passwordHash: string | null): string | undefined {
  return OWN_SALT.exec(passwordHash ?? '')?.[1];
}

/** For an account that an import is about to create. */
export function firstBaseline(
  { holdings, fields, changedAt }: Given,
  methods: MethodList,
  defaultRole: string,
): Baseline {
  const stored = asStored(holdings);
  const { account } = stored;
  return {
    values: Object.fromEntries([...valuesOf(account)].map(([key, value]) => [key, printOf(value)])),
    roles: account.roles,
    groups: holdings.groups.map(({ name }) => groupNameKey(name)),
    disabled: account.status === 'disabled' || undefined,
    passwordChangeRequired: account.passwordChangeRequired || undefined,
    credentials: heldCredentials(stored, methods).map(({ key }) => key),
    seal: sealOf(stored),
    salt: saltIn(account.passwordHash),
    fields: Object.fromEntries(topicsIn(holdings, defaultRole).map((topic) => [topic, fields])),
    changedAt,
  };
}
