// What the console, the admin API and the command line all show. Each field is named, so no hash or secret can come along.
import { z } from 'zod';
import type { Account } from '../directory/users/account.ts';
import { asShown } from '../directory/users/provisional.ts';
import { iso } from './lists.ts';

const time = z.string().describe('ISO 8601.');
const text = z.string().nullable();

/** The OpenAPI document lists those of the server's sign-in methods. */
export const factorKind = z.string();

export const user = z.object({
  id: z.string(),
  email: text,
  emailVerified: z.boolean(),
  phone: text,
  firstName: text,
  lastName: text,
  roles: z.array(z.string()),
  status: z.enum(['active', 'disabled']),
  hasPassword: z.boolean(),
  factors: z.array(factorKind),
  type: text,
  fields: z.record(z.string(), z.string()),
  locale: text,
  createdAt: time,
  updatedAt: time,
  lastSignInAt: time.nullable(),
  provisional: z
    .object({ until: time, previousEmail: text, previousPhone: text })
    .optional()
    .describe(
      'While a change of email address or phone can be undone. Codes and links go to the previous ones.',
    ),
});

export const userDetail = user.extend({ lockedUntil: time.nullable() });

const seen = { id: z.string(), ip: z.string(), userAgent: z.string(), createdAt: time, lastUsedAt: time };
export const session = z.object({ ...seen, clientIds: z.array(z.string()), amr: z.array(z.string()) });
export const device = z.object(seen);
export const factor = z.object({
  id: z.string(),
  kind: factorKind,
  label: text,
  createdAt: time,
  lastUsedAt: time.nullable(),
});

export const identity = z.object({
  id: z.string(),
  provider: z.string(),
  issuer: z.string(),
  subject: z.string(),
  label: text,
  createdAt: time,
  lastUsedAt: time.nullable(),
});

export const registration = z.object({
  id: z.string(),
  address: z.string(),
  firstName: text,
  lastName: text,
  type: text,
  role: z.string(),
  canResend: z.boolean().describe('Not one by phone or through another provider.'),
  createdAt: time,
  expiresAt: time,
});

export const auditEntry = z.object({
  id: z.string(),
  type: z.string(),
  userId: text,
  identifier: text.describe('The address that was given.'),
  clientId: text,
  actor: text.describe('For an operator’s change: user:<id>, client:<id> or cli:<system user>.'),
  ip: text,
  userAgent: text,
  details: z.record(z.string(), z.unknown()),
  createdAt: time,
});

export const messageStatuses = ['queued', 'sent', 'failed', 'expired', 'withheld'] as const;

export const message = z.object({
  id: z.string(),
  kind: z.string(),
  channel: z.string(),
  recipient: z.string(),
  userId: text,
  status: z.enum(messageStatuses),
  attempts: z.int(),
  lastError: text,
  createdAt: time,
  attemptedAt: time.nullable(),
});

export const overview = z.object({
  buckets: z.array(z.object({ from: time, signIns: z.int(), failures: z.int(), registrations: z.int() })),
  locked: z.array(userDetail),
  failedMessages: z.array(message),
});

export const key = z.object({
  kid: z.string(),
  algorithm: z.string(),
  state: z.string().describe('next, signing, retired or expired.'),
  createdAt: time,
  signsAt: time.nullable(),
  expiresAt: time.nullable(),
});

export const client = z
  .looseObject({
    client_id: z.string(),
    client_name: z.string(),
    source: z.enum(['file', 'stored', 'dynamic']).describe('Only a stored one can be changed.'),
    hasSecret: z.boolean(),
    oldSecretEndsAt: time.nullable(),
    createdAt: time.nullable(),
    updatedAt: time.nullable(),
  })
  .describe('Also has the keys that a client has in gatehouse.yaml.');

export const api = z.object({
  audience: z.string(),
  scopes: z.array(z.string()),
  client_id: z.string().optional(),
  source: z.enum(['file', 'stored']),
});

export type User = z.infer<typeof user>;
export type UserDetail = z.infer<typeof userDetail>;

export function userView(account: Account): User {
  const { id, email, emailVerified, phone, roles, status, factors, type, fields, locale } = asShown(account);
  const { provisionalEndsAt: until, email: previousEmail, phone: previousPhone } = account;
  return {
    id,
    email,
    emailVerified,
    phone,
    firstName: account.givenName,
    lastName: account.familyName,
    roles,
    status,
    hasPassword: account.passwordHash !== null,
    factors,
    type,
    fields,
    locale,
    createdAt: iso(account.createdAt),
    updatedAt: iso(account.updatedAt),
    lastSignInAt: iso(account.lastSignInAt),
    ...(until !== null && { provisional: { until: iso(until), previousEmail, previousPhone } }),
  };
}
