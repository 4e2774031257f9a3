import { z } from 'zod';

export const token = z.string().max(4096);
export const code = z.string().max(200);
export const newPassword = z.string().describe('8 to 256 characters.');
export const credential = z.record(z.string(), z.unknown()).describe('A WebAuthn response, as JSON.');
export const channel = z.enum(['email', 'sms', 'whatsapp']);
export const seconds = z.int().describe('Seconds.');

/** Give one of them. */
export const address = { email: z.string().optional(), phone: z.string().optional() };

export const username = z
  .string()
  .optional()
  .describe('In place of `email` or `phone`. It takes those too, for an app that has one box for all three.');

export const deviceToken = token
  .optional()
  .describe('From an earlier answer on this device. Not for a `cookie` client.');

export const confirmed = z.object({ message: z.string() });

/** What an endpoint that changes the bearer's own account has. */
export const ownChange = { bearer: 'required', answer: confirmed } as const;

export const ownUser = z.object({
  id: z.string(),
  username: z.string().nullable(),
  email: z.string().nullable(),
  phone: z.string().nullable(),
  role: z.string().nullable().describe('The first of `roles`.'),
  roles: z.array(z.string()),
  firstName: z.string().nullable(),
  lastName: z.string().nullable(),
  picture: z.string().optional().describe('A URL.'),
  userMetadata: z.record(z.string(), z.unknown()).optional().describe('Left out while it is empty.'),
  unprovedAddress: z
    .string()
    .optional()
    .describe('Given at registration. It counts for nothing until it is verified.'),
  addressNeeded: z
    .literal(true)
    .optional()
    .describe(
      'The user has only a username. Ask for an email address or phone number, and call `address/send`.',
    ),
  provisionalUntil: z
    .string()
    .optional()
    .describe('ISO 8601. Until then, codes and reset links still go to the previous email address or phone.'),
});

export const signedIn = z.object({
  accessToken: z.string(),
  expiresIn: seconds,
  refreshToken: z.string().optional().describe('For a `body` client.'),
  deviceToken: z
    .string()
    .optional()
    .describe('For a `body` client, when the device is trusted. It replaces the one before.'),
  user: ownUser,
});

export const isoTime = z.string().describe('ISO 8601.');

/** As an export has it, and as it is stored. */
export const exportedTime = z.codec(z.iso.datetime(), z.number().min(0), {
  decode: (text) => Date.parse(text),
  encode: (milliseconds) => new Date(milliseconds).toISOString(),
});

/** A session or a trusted device. */
export const place = z.object({
  id: z.string(),
  ip: z.string(),
  userAgent: z.string(),
  createdAt: isoTime,
  lastUsedAt: isoTime,
});

export const places = z.object({
  items: z.array(
    place.extend({ current: z.boolean(), name: z.string().describe('Such as "Safari on iOS".') }),
  ),
});
