import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import type { Group } from '../../../directory/groups/group.ts';
import type { Account, Provisional } from '../../../directory/users/account.ts';
import { blankAccount } from '../../../directory/users/blank-account.ts';
import { kindsOf, type Factor } from '../../../directory/users/factor.ts';
import { NOTHING_PROVISIONAL } from '../../../directory/users/provisional.ts';
import { BadRecord } from '../../../kernel/bad-record.ts';
import { kindOf } from '../../../services/addresses/addresses.ts';
import { exportedTime as time } from '../../../sign-in/flow/api-schemas.ts';
import type { MethodList } from '../../../sign-in/flow/method-list.ts';
import { shown, TransferError } from '../files/faults.ts';
import { isObject } from '../files/json.ts';
import {
  checkedEmail,
  checkedId,
  checkedPhone,
  checkedRoles,
  factorData,
  hashToStore,
} from '../users/checks.ts';
import type { Fields } from '../users/fields.ts';
import { checkedMemberships } from '../users/groups.ts';
import type { FreedUsername, Holdings } from '../users/holdings.ts';
import { checkedProfile } from '../users/profile.ts';
import type { Format } from './format.ts';

const VERSION = 1;
/** In bytes. PostgreSQL refuses a longer entry in an index, and the whole batch with it. */
const LONGEST_KEY = 2600;

const key = z.string();
const name = z.string().nullable();
const factor = {
  id: key,
  label: name,
  counter: z.int().min(0),
  createdAt: time,
  lastUsedAt: time.nullable(),
};

const provisional = z.object({
  email: z.string().nullable(),
  phone: z.string().nullable(),
  until: time,
  lapses: z.boolean().optional(),
});

const metadata = z.custom<Account['appMetadata']>(isObject, 'Expected an object');
const group = z.object({
  id: key,
  name: z.string(),
  description: name,
  roles: z.array(z.string()).optional(),
  createdAt: time,
  updatedAt: time,
});

/** A group with members is on each of their lines, so that any line can be imported alone. */
const emptyGroup = z.object({ gatehouse: z.literal(VERSION), group });
const freed = z.object({
  gatehouse: z.literal(VERSION),
  freedUsername: z.object({
    hash: z.string().regex(/^[\w-]{43}$/),
    accountId: z.string().regex(/^[ -~]{1,255}$/),
  }),
});

/** One line of an export. Nothing in it is encrypted, so that it opens under any GATEHOUSE_SECRET. */
const common = z.object({
  gatehouse: z.literal(VERSION),
  id: z.string(),
  username: name.optional(),
  email: z.string().nullable(),
  emailVerified: z.boolean(),
  phone: z.string().nullable(),
  unprovedAddress: z.string().nullable(),
  provisional: provisional.optional(),
  givenName: name,
  familyName: name,
  type: z.string().nullable(),
  fields: z.record(z.string(), z.string()),
  locale: z.string().nullable(),
  roles: z.array(z.string()),
  groups: z.array(group).optional(),
  picture: name.optional(),
  appMetadata: metadata.optional(),
  userMetadata: metadata.optional(),
  passwordChangeRequired: z.boolean().optional(),
  approvalPending: z.boolean().optional(),
  status: z.enum(['active', 'disabled']),
  credentialVersion: z
    .int()
    .min(0)
    .max(2 ** 30),
  createdAt: time,
  updatedAt: time,
  lastSignInAt: time.nullable(),
  consents: z.array(z.object({ clientId: key, audience: key, scopes: z.array(z.string()), grantedAt: time })),
});

type Line = z.output<typeof common> &
  Pick<Account, 'passwordHash'> & { factors: Omit<Factor, 'accountId'>[] } & Record<string, unknown>;

const AS_STORED = { credentialId: key.nullish(), data: z.record(z.string(), z.unknown()) };
const schemas = new WeakMap<MethodList, z.ZodType<Line>>();

/** With the fields of each sign-in method. */
function lineOf(methods: MethodList): z.ZodType<Line> {
  let schema = schemas.get(methods);
  if (!schema) {
    const kinds = methods.all.flatMap(({ id, factor: kind }) =>
      kind ? z.object({ kind: z.literal(id), ...factor, ...(kind.transfer?.fields ?? AS_STORED) }) : [],
    );
    const lists = methods.records.map(({ field, item }) => [field, z.array(item).optional()] as const);
    const factors = z.array(z.discriminatedUnion('kind', kinds as [(typeof kinds)[number]]));
    const columns = methods.all.flatMap((method) => Object.entries(method.columns?.fields ?? {}));
    schema = common.extend({
      factors,
      ...Object.fromEntries([...columns, ...lists]),
    }) as unknown as z.ZodType<Line>;
    schemas.set(methods, schema);
  }
  return schema;
}

export const gatehouse: Format = {
  recognises: (record) => record.has('gatehouse'),

  read(record, terms) {
    if ('freedUsername' in record.raw) return parsed(freed, record);
    if ('group' in record.raw) return { onlyGroups: [parsed(emptyGroup, record).group] };
    const line = parsed(lineOf(terms.methods), record);
    const { factors: written, consents, provisional, groups = [], ...rest } = line;
    const lists = terms.methods.records;
    const own = Object.entries(rest).filter(([key]) => !lists.some(({ field }) => field === key));
    const account = Object.fromEntries(own) as typeof rest;
    const accountId = checkedId(account.id);
    const factors = written.map((one): Factor => {
      const { id, kind, label, counter, createdAt, lastUsedAt } = one;
      return { ...factorData(kind, one, terms), id, accountId, kind, label, counter, createdAt, lastUsedAt };
    });
    const rowsIn = (field: string) => (line[field] ?? []) as Record<string, unknown>[];
    const records = Object.fromEntries(lists.map(({ table, field }) => [table, rowsIn(field)]));
    const keys = [
      [account.givenName, account.familyName],
      ...factors.map((one) => [one.id, one.credentialId]),
      ...lists.flatMap(({ field, key }) =>
        rowsIn(field).map((row) => [accountId, ...key.map((by) => row[by])]),
      ),
      ...consents.map(({ clientId, audience }) => [accountId, clientId, audience]),
    ];
    if (keys.some((parts) => Buffer.byteLength(parts.join('')) > LONGEST_KEY))
      throw new BadRecord(`A name or an id in it is longer than the limit of ${LONGEST_KEY} bytes.`);
    const { email, phone, unprovedAddress: unverified, passwordHash, username, picture } = account;
    const { appMetadata, userMetadata } = account;
    return {
      account: {
        ...blankAccount(accountId, account.createdAt),
        ...account,
        ...provisionalFrom(provisional),
        ...checkedProfile(
          { username: username ?? undefined, picture: picture ?? undefined, appMetadata, userMetadata },
          terms,
        ),
        email: email === null ? null : checkedEmail(email),
        phone: phone === null ? null : checkedPhone(phone, undefined),
        unprovedAddress: unverified && kindOf(unverified) === 'email' ? checkedEmail(unverified) : unverified,
        roles: checkedRoles(account.roles, terms),
        passwordHash: hashToStore(() => passwordHash ?? undefined, terms),
        factors: kindsOf(factors),
      },
      groups: checkedMemberships(groups, terms),
      factors,
      records,
      consents,
    };
  },
};

/** Takes the fields that the schema knows. A later release may write more. */
function parsed<T extends object>(schema: z.ZodType<T>, record: Fields): T {
  const result = schema.safeParse(record.raw);
  if (result.success) {
    record.rest((name) => Object.hasOwn(result.data, name));
    return result.data;
  }
  if (Number(record.raw.gatehouse) > VERSION)
    throw new BadRecord('A newer Gatehouse wrote it. Upgrade this one.');
  const [issue] = result.error.issues;
  throw new BadRecord(`${shown(issue?.path.join('.'))} is wrong: ${issue?.message}.`);
}

/** The change goes on waiting, though its undo links and its session are left behind. */
function provisionalFrom(written: z.output<typeof provisional> | undefined): Provisional {
  if (!written?.email && !written?.phone) return NOTHING_PROVISIONAL;
  return {
    provisionalEmail: written.email ? checkedEmail(written.email) : null,
    provisionalPhone: written.phone ? checkedPhone(written.phone, undefined) : null,
    provisionalEndsAt: written.until,
    provisionalChange: { id: randomUUID(), sessionId: '', lapses: written.lapses },
  };
}

/** A line that is no account. */
export function otherLine(other: { group: Group } | { freedUsername: FreedUsername }): string {
  const line =
    'group' in other ? emptyGroup.encode({ gatehouse: VERSION, ...other }) : { gatehouse: VERSION, ...other };
  return `${JSON.stringify(line)}\n`;
}

export function exportLine(holdings: Holdings, methods: MethodList): string {
  const { account, groups, factors, records, consents } = holdings;
  const { provisionalEmail: email, provisionalPhone: phone, provisionalEndsAt: until } = account;
  const opened = <T>(secret: T | undefined): T => {
    if (secret !== undefined) return secret;
    throw new TransferError(
      `A secret of the account ${account.id} was encrypted with another GATEHOUSE_SECRET. Give that one as GATEHOUSE_SECRET_PREVIOUS.`,
    );
  };
  const written = lineOf(methods).encode({
    gatehouse: VERSION,
    ...account,
    groups,
    provisional:
      until === null ? undefined : { email, phone, until, lapses: account.provisionalChange?.lapses },
    ...Object.fromEntries(
      methods.all.flatMap(({ columns }) => (columns ? Object.entries(opened(columns.write(account))) : [])),
    ),
    factors: factors.map((one) => {
      const transfer = methods.find(one.kind)?.factor?.transfer;
      return { ...one, ...(transfer && opened(transfer.write(one))) };
    }),
    ...Object.fromEntries(methods.records.map(({ table, field }) => [field, records[table] ?? []])),
    consents,
  });
  return `${JSON.stringify(written)}\n`;
}
