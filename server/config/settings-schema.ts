import ipaddr from 'ipaddr.js';
import type { z } from 'zod';
import { covers, eventTypes } from '../kernel/event-types.ts';
import { rolesSchema } from './access-schema.ts';
import { brandingSchema } from './branding-schema.ts';
import { claimsHookSchema, claimsSchema } from './claims-schema.ts';
import { apiSchema, clientSchema, dynamicRegistrationSchema, tokensSchema } from './client-schema.ts';
import { metadataDocumentsSchema } from './documents-schema.ts';
import { oauthSchema } from './oauth-schema.ts';
import { phoneSchema } from './phone-schema.ts';
import { registrationSchema } from './registration-schema.ts';
import { signInSchema } from './sign-in-schema.ts';
import { upstreamsSchema } from './upstream-schema.ts';
import {
  duration,
  durationOrZero,
  flag,
  list,
  marked,
  matching,
  oneOf,
  previousSecret,
  rate,
  receiverUrl,
  scalar,
  section,
  signingSecret,
  text,
  wholeNumber,
} from './values.ts';

const proxy = scalar('IP address or range', 'an IP address or range, such as 10.0.0.0/8', (value) =>
  /[:.]/.test(value) && !value.endsWith('/0') && (ipaddr.isValid(value) || ipaddr.isValidCIDR(value))
    ? value
    : undefined,
);

const eventPattern = scalar(
  'event',
  `"*", a group such as user.*, or one of: ${eventTypes.join(', ')}`,
  (value) => (eventTypes.some((type) => covers(value, type)) ? value : undefined),
);

export const settingsSchema = section({
  name: text.prefault('Gatehouse').describe('Shown on pages and in mail.'),
  branding: brandingSchema.prefault({}),
  mail: section({
    from: matching(
      /^([^<>\p{Cc}]*<[^\s<>@]+@[^\s<>@]+>|[^\s<>@]+@[^\s<>@]+)$/u,
      'an email address, such as Acme <no-reply@acme.example>',
    )
      .optional()
      .describe(
        "Such as `Acme <hello@acme.example>`. By default, your service's name, with `no-reply@` and the issuer's host.",
      ),
  }).prefault({}),
  trusted_proxies: list(proxy)
    .prefault([])
    .describe('The proxies whose `X-Forwarded-For` (see `GATEHOUSE_PROXY_HEADER`) is trusted.'),
  clients: list(clientSchema).prefault([]),
  apis: list(apiSchema).prefault([]),
  roles: rolesSchema.prefault({}),
  claims: claimsSchema.prefault({}),
  tokens: tokensSchema.prefault({}),
  keys: section({
    algorithm: oneOf('RS256', 'ES256')
      .prefault('RS256')
      .describe('Signs access tokens. ID tokens are always RS256.'),
    rotate_every: duration.prefault('90d').describe('How long a key signs before the next takes over.'),
  }).prefault({}),
  codes: section({
    email: duration.prefault('10m').describe('How long a mailed code works.'),
    phone: duration.prefault('5m').describe('How long a code sent by SMS or WhatsApp works.'),
    totp_drift: flag.prefault('true').describe('Also accept the previous and the next TOTP code.'),
    verify_link: duration.prefault('24h').describe('How long the link that verifies an email address works.'),
    reset_link: duration.prefault('1h').describe('How long the link that resets a password works.'),
    flow: duration.prefault('15m').describe('How long a sign-in page may wait for its next step.'),
  }).prefault({}),
  passwords: section({
    blocked_words: list(matching(/^(?=.*\p{L})\P{Cc}{1,200}$/u, 'a word or name, with at least one letter'))
      .prefault([])
      .describe(
        'Such as the names of your company and products. A new password is refused if its letters spell only these.',
      ),
    exact: flag
      .prefault('false')
      .describe(
        "Compare passwords byte for byte: no Unicode normalization, and no cut at bcrypt's 72 bytes.",
      ),
    breach_check: section({
      url: receiverUrl.describe(
        'A Pwned Passwords range API. A new password that it lists is refused. By default none is asked.',
      ),
      timeout: duration.prefault('3s').describe('How long a new password waits for its answer.'),
      on_error: oneOf('deny', 'allow')
        .prefault('deny')
        .describe('Whether a new password is accepted when the service gives no answer.'),
    }).optional(),
  }).prefault({}),
  devices: section({
    trust: duration.prefault('30d').describe('How long a device stays trusted after it was last used.'),
  }).prefault({}),
  sessions: section({
    reauthenticate_to_end: flag
      .prefault('false')
      .describe(
        'Require a sign-in from the last 10 minutes before a user ends their other sessions or forgets a device.',
      ),
  }).prefault({}),
  sign_in: signInSchema.prefault({}),
  registration: registrationSchema.prefault({}),
  limits: section({
    register_per_ip: rate
      .prefault('5/1h')
      .describe(
        'Registrations from one IP address, and apart from them resets by phone, and unanswered codes from `otp/send`. An IPv6 address counts as its /64.',
      ),
    failed_sign_ins_per_ip: rate
      .prefault('10/15m')
      .describe('Wrong passwords from one IP address. Trusted devices are exempt.'),
    device_codes_per_ip: rate
      .prefault('10/15m')
      .describe('Wrong codes typed at `/device` from one IP address.'),
    messages_per_address: rate
      .prefault('10/1h')
      .describe(
        'Messages to one email address or phone number; counted apart for registration, reset and sign-in.',
      ),
    lockout: section({
      attempts: wholeNumber(1, 1_000_000_000).prefault('5').describe('Wrong passwords before a lock.'),
      durations: list(duration)
        .min(1, 'must list at least one duration')
        .prefault(['15m', '1h', '24h'])
        .describe('How long each lock in a row lasts.'),
    }).prefault({}),
    code_attempts: wholeNumber(1, 1000).prefault('5').describe('Tries at a code in one flow.'),
    failed_codes: rate
      .prefault('20/24h')
      .describe('Wrong codes for one account, email address or phone number, across flows.'),
    code_resends: wholeNumber(0, 100)
      .prefault('3')
      .describe('How often a mailed code may be sent again in one flow.'),
    phone_sends: wholeNumber(1, 100).prefault('5').describe('Codes sent by SMS or WhatsApp in one flow.'),
    resend_after: durationOrZero.prefault('60s').describe('The wait before a code may be sent again.'),
  }).prefault({}),
  phone: phoneSchema.optional(),
  hooks: section({
    risk: section({
      url: receiverUrl.describe('Is asked to allow, challenge or deny.'),
      secret: signingSecret.describe('A Standard Webhooks secret.'),
      previous_secret: previousSecret,
      timeout: duration.prefault('2s').describe('How long a sign-in waits for it.'),
      on_error: oneOf('challenge', 'allow', 'deny')
        .prefault('challenge')
        .describe('The decision when it gives none.'),
      new_client: flag
        .prefault('false')
        .describe('Also ask it when a session that is already signed in reaches another client.'),
    }).optional(),
    claims: claimsHookSchema.optional(),
  }).prefault({}),
  webhooks: list(
    section({
      name: text.optional().describe("Shown in the console and in logs. By default the URL's host."),
      url: receiverUrl.describe('Gets a signed POST for each event.'),
      secret: signingSecret.describe('A Standard Webhooks secret: `whsec_` and base64.'),
      previous_secret: previousSecret,
      events: list(eventPattern).prefault(['*']).describe('Names, groups such as `user.*`, or `*`.'),
    }),
  ).prefault([]),
  upstreams: upstreamsSchema.prefault([]),
  dynamic_registration: dynamicRegistrationSchema.prefault({}),
  metadata_documents: metadataDocumentsSchema.prefault({}),
  oauth: oauthSchema.prefault({}),
  metrics: section({
    token: marked(matching(/^\S{16,}$/, '16 characters or more. Make one with: openssl rand -hex 32'), {
      secret: true,
    })
      .optional()
      .describe(
        'The bearer token that opens `/metrics`. Outside local mode there are no metrics without it.',
      ),
  }).prefault({}),
  audit: section({
    keep: duration.prefault('365d').describe('How long entries stay in the audit log.'),
  }).prefault({}),
});

export type Settings = z.output<typeof settingsSchema>;
