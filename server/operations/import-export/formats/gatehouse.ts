import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import type { Provisional } from '../../../directory/users/account.ts';
import { kindOf } from '../../../services/addresses/addresses.ts';
import { NOTHING_PROVISIONAL } from '../../../directory/users/provisional.ts';
import { kindsOf, type Factor } from '../../../directory/users/factor.ts';
import {
  checkedEmail,
  checkedId,
  checkedPhone,
  checkedRoles,
  restingHash,
  sealedTotp,
  type Terms,
} from '../users/checks.ts';
import { BadRecord, shown, TransferError } from '../files/faults.ts';
import type { Holdings } from '../users/holdings.ts';
import type { Format } from './format.ts';

const VERSION = 1;
/** In bytes. PostgreSQL refuses a longer entry in an index, and the whole batch with it. */
const LONGEST_KEY = 2600;

const time = z.codec(z.iso.datetime(), z.number().min(0), {
  decode: (text) => Date.parse(text),
  encode: (milliseconds) => new Date(milliseconds).toISOString(),
});
const key = z.string();
const name = z.string().nullable();
const factor = {
  id: key,
  label: name,
  counter: z.int().min(0),
  createdAt: time,
  lastUsedAt: time.nullable(),
};
const rules = z.object({ algorithm: z.enum(['sha1', 'sha256', 'sha512']), digits: z.int(), period: z.int() });

const provisional = z.object({
  email: z.string().nullable(),
  phone: z.string().nullable(),
  until: time,
  lapses: z.boolean().optional(),
});

/** One line of an export. Nothing in it is sealed, so that it opens under any GATEHOUSE_SECRET. */
const line = z.object({
  gatehouse: z.literal(VERSION),
  id: z.string(),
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
  status: z.enum(['active', 'disabled']),
  passwordHash: z.string().nullable(),
  credentialVersion: z
    .int()
    .min(0)
    .max(2 ** 30),
  createdAt: time,
  updatedAt: time,
  lastSignInAt: time.nullable(),
  factors: z.array(
    z.discriminatedUnion('kind', [
      z.object({ kind: z.literal('totp'), ...factor, secret: z.string(), rules: rules.optional() }),
      z.object({
        kind: z.literal('passkey'),
        ...factor,
        credentialId: key,
        data: z.object({ publicKey: z.string(), transports: z.array(z.string()), synced: z.boolean() }),
      }),
    ]),
  ),
  recoveryCodeHashes: z.array(key),
  consents: z.array(z.object({ clientId: key, audience: key, scopes: z.array(z.string()), grantedAt: time })),
  identities: z.array(
    z.object({
      issuer: key.regex(/^\S+$/),
      subject: key,
      label: z.string().nullable(),
      createdAt: time,
      lastUsedAt: time.nullable(),
    }),
  ),
});

export const gatehouse: Format = {
  recognises: (record) => record.has('gatehouse'),

  read(record, terms): Holdings {
    const parsed = line.safeParse(record.raw);
    if (!parsed.success) {
      const [issue] = parsed.error.issues;
      if (Number(record.raw.gatehouse) > VERSION)
        throw new BadRecord('A newer Gatehouse wrote it. Upgrade this one.');
      throw new BadRecord(`${shown(issue?.path.join('.'))} is wrong: ${issue?.message}.`);
    }
    const {
      factors: written,
      recoveryCodeHashes,
      consents,
      identities,
      provisional,
      ...account
    } = parsed.data;
    const accountId = checkedId(account.id);
    const factors = written.map((one): Factor => {
      if (one.kind === 'passkey') return { ...one, accountId };
      const { secret, rules, ...rest } = one;
      return { ...rest, accountId, data: sealedTotp(secret, rules, terms) };
    });
    const keys = [
      [account.givenName, account.familyName],
      ...written.map((one) => [one.id, one.kind === 'passkey' ? one.credentialId : '']),
      ...recoveryCodeHashes.map((hash) => [accountId, hash]),
      ...consents.map(({ clientId, audience }) => [accountId, clientId, audience]),
      ...identities.map(({ issuer, subject }) => [issuer, subject]),
    ];
    if (keys.some((parts) => Buffer.byteLength(parts.join('')) > LONGEST_KEY))
      throw new BadRecord(`A name or an id in it is longer than the limit of ${LONGEST_KEY} bytes.`);
    const { email, phone, unprovedAddress: unproved, passwordHash } = account;
    return {
      account: {
        ...account,
        ...provisionalFrom(provisional),
        email: email === null ? null : checkedEmail(email),
        phone: phone === null ? null : checkedPhone(phone, undefined),
        unprovedAddress: unproved && kindOf(unproved) === 'email' ? checkedEmail(unproved) : unproved,
        roles: checkedRoles(account.roles, terms),
        passwordHash: restingHash(() => passwordHash ?? undefined, terms),
        factors: kindsOf(factors),
      },
      factors,
      recoveryCodes: recoveryCodeHashes,
      consents,
      identities,
    };
  },
};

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

export function exportLine(
  holdings: Holdings,
  { totp, signerKeys }: Pick<Terms, 'totp' | 'signerKeys'>,
): string {
  const { account, factors, recoveryCodes, consents, identities } = holdings;
  const { provisionalEmail: email, provisionalPhone: phone, provisionalEndsAt: until } = account;
  const opened = (secret: string | undefined): string => {
    if (secret !== undefined) return secret;
    throw new TransferError(
      `A secret of the account ${account.id} was sealed under another GATEHOUSE_SECRET. Give that one as GATEHOUSE_SECRET_PREVIOUS.`,
    );
  };
  const written = line.encode({
    gatehouse: VERSION,
    ...account,
    provisional:
      until === null ? undefined : { email, phone, until, lapses: account.provisionalChange?.lapses },
    passwordHash: account.passwordHash && opened(signerKeys.openIn(account.passwordHash)),
    factors: factors.map((one) =>
      one.kind === 'totp' ? { ...one, secret: opened(totp.open(one.data)), rules: one.data.rules } : one,
    ),
    recoveryCodeHashes: recoveryCodes,
    consents,
    identities,
  });
  return `${JSON.stringify(written)}\n`;
}
