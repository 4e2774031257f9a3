// What the console, the admin API and the command line all show. Each field is named, so no hash or secret can come along.
import { z } from 'zod';
import type { Account } from '../directory/users/account.ts';
import { asShown } from '../directory/users/provisional.ts';
import { effectiveRoles, groupNamesOf } from '../directory/users/roles.ts';
import { deliveryStatuses } from '../services/webhooks/delivery.ts';
import { iso } from './lists.ts';

const time = z.string().describe('ISO 8601.');
const text = z.string().nullable();

/** The OpenAPI document lists those of the server's sign-in methods. */
export const factorKind = z.string();

export const user = z.object({
  id: z.string(),
  username: text,
  email: text,
  emailVerified: z.boolean(),
  phone: text,
  firstName: text,
  lastName: text,
  picture: text,
  roles: z.array(z.string()).describe('The user’s own.'),
  groups: z.array(z.string()).describe('By name.'),
  effectiveRoles: z
    .array(z.string())
    .describe('The user’s own roles and their groups’, as tokens have them.'),
  appMetadata: z.record(z.string(), z.unknown()),
  userMetadata: z.record(z.string(), z.unknown()),
  status: z.enum(['active', 'disabled']),
  approvalPending: z.boolean().describe('The user cannot sign in until an admin approves their sign-up.'),
  hasPassword: z.boolean(),
  passwordChangeRequired: z.boolean(),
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
      'While a change of email address or phone number can be undone. Codes and links go to the previous ones.',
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
  canResend: z.boolean().describe('False for a registration by phone number or social login.'),
  createdAt: time,
  expiresAt: time,
});

export const auditEntry = z.object({
  id: z.string(),
  type: z.string(),
  userId: text,
  identifier: text.describe('The email address, phone number or username that was given.'),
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

export const webhookEndpoint = z.object({
  id: z.string().describe('Follows from its URL, which is not shown because it may hold a secret.'),
  name: z.string().describe('Its `name` in the settings, or else its host.'),
  events: z.array(z.string()),
  status: z.enum(['ok', 'failing', 'disabled']),
  problem: text,
  disabledAt: time.nullable(),
  pausedUntil: time.nullable(),
});

export const webhookDelivery = z.object({
  id: z.string(),
  webhookId: z.string().describe('The `webhook-id` header.'),
  endpointId: z.string(),
  endpoint: text.describe('Its name. Null once it has been removed from the settings.'),
  type: z.string(),
  userId: text,
  status: z.enum(deliveryStatuses).describe('A skipped one came due while its endpoint was disabled.'),
  attempts: z.int(),
  responseStatus: z.int().nullable(),
  lastError: text,
  createdAt: time,
  attemptedAt: time.nullable(),
  nextAttemptAt: time.nullable(),
});

export const fault = z.object({
  name: z
    .string()
    .describe('Such as mail, sms, whatsapp or webhooks. It is also the label of `gatehouse_fault`.'),
  message: z.string().describe('What is wrong, and how to fix it.'),
  unknown: z.boolean().describe('The check could not be made, so the fault may or may not be there.'),
  nodes: z
    .array(z.string())
    .describe('The host names of the nodes that have it. Empty if it is not one node’s.'),
});

export const overview = z.object({
  buckets: z.array(z.object({ from: time, signIns: z.int(), failures: z.int(), registrations: z.int() })),
  faults: z.array(fault),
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
  rbac: z.boolean(),
  api_keys: z.boolean(),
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
    username: account.username,
    email,
    emailVerified,
    phone,
    firstName: account.givenName,
    lastName: account.familyName,
    picture: account.picture,
    roles,
    groups: groupNamesOf(account),
    effectiveRoles: effectiveRoles(account),
    appMetadata: account.appMetadata,
    userMetadata: account.userMetadata,
    status,
    approvalPending: account.approvalPending,
    hasPassword: account.passwordHash !== null,
    passwordChangeRequired: account.passwordChangeRequired,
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
