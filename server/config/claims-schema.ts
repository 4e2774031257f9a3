import { z } from 'zod';
import { scopeName } from './access-schema.ts';
import {
  duration,
  list,
  oneOf,
  previousSecret,
  receiverUrl,
  scalar,
  section,
  signingSecret,
} from './values.ts';

export const MOST_CLAIM_BYTES = 8 * 1024;
export const CLAIM_PLACES = ['id_token', 'access_token', 'userinfo'] as const;

/** What JWT, OAuth and OpenID Connect define for their own use, and what Gatehouse and its verifier decide by. */
const PROTOCOL_CLAIMS = new Set(
  `iss sub aud exp nbf iat jti azp nonce auth_time acr amr sid at_hash c_hash s_hash sub_jwk events
   _claim_names _claim_sources client_id scope scp cnf act may_act authorization_details active token_type
   email_verified phone_number_verified
   grant_id offline roles groups_overage org_id org_name org_roles`.split(/\s+/),
);

/** The libraries that make and read tokens would drop or misread these. */
const UNSAFE_NAMES = ['__proto__', 'constructor', 'prototype', 'toJSON'];

/** Why a mapping or the hook may not use this name. */
export function claimNameProblem(name: string): string | undefined {
  if (PROTOCOL_CLAIMS.has(name))
    return 'is a protocol claim, which cannot be overridden. Choose another name';
  return /^[^\s\p{C}]{1,200}$/u.test(name) && !UNSAFE_NAMES.includes(name)
    ? undefined
    : 'must be a name or URL of at most 200 characters, with no spaces';
}

export const USER_FIELDS = ['id', 'username', 'email', 'phone', 'name', 'groups', 'roles'] as const;
export const USER_OBJECTS = ['app_metadata', 'user_metadata', 'registration_fields'] as const;

const source = scalar(
  'text',
  `one of ${USER_FIELDS.join(', ')}, or a dotted path under one of ${USER_OBJECTS.join(', ')}`,
  (path) => {
    const [root = '', ...steps] = path.split('.');
    const roots: readonly string[] = steps.length > 0 ? USER_OBJECTS : [...USER_FIELDS, ...USER_OBJECTS];
    return roots.includes(root) && steps.every(Boolean) ? path : undefined;
  },
);

const mappingSchema = section({
  from: source
    .optional()
    .describe(
      '`id`, `username`, `email`, `phone`, `name`, `groups`, `roles`, or a dotted path under `app_metadata`, `user_metadata` or `registration_fields`. A missing value leaves the claim out.',
    ),
  value: z.unknown().optional().meta({ kind: 'any JSON', description: 'Instead of `from`: a constant.' }),
  in: list(oneOf(...CLAIM_PLACES))
    .prefault([...CLAIM_PLACES])
    .describe('Where the claim appears.'),
  scope: scopeName.optional().describe('The claim appears only when this scope is granted.'),
}).superRefine(({ from, value }, context) => {
  if ((from === undefined) === (value === undefined))
    context.addIssue({ code: 'custom', path: ['from'], message: 'or value is required, and not both' });
});

export const claimsSchema = z
  .record(z.string(), mappingSchema, { error: 'must hold claims, each written as "name: { from: … }"' })
  .superRefine((mappings, context) => {
    let bytes = 0;
    for (const [name, { value }] of Object.entries(mappings)) {
      const before = bytes;
      bytes += Buffer.byteLength(JSON.stringify({ [name]: value }));
      const tooLarge = before <= MOST_CLAIM_BYTES && bytes > MOST_CLAIM_BYTES;
      const message = tooLarge
        ? `takes the custom claims past their limit of ${MOST_CLAIM_BYTES / 1024} KiB`
        : claimNameProblem(name);
      if (message) context.addIssue({ code: 'custom', path: [name], message });
    }
  });

export type ClaimMapping = z.output<typeof mappingSchema>;

/** Such a value keeps its type, where every other setting is read as text. */
export function isClaimConstant(path: PropertyKey[]): boolean {
  return path.some((step, index) => step === 'claims' && path[index + 2] === 'value');
}

export const claimsHookSchema = section({
  url: receiverUrl.describe('Is asked for more claims each time that tokens are issued.'),
  secret: signingSecret.describe('A Standard Webhooks secret.'),
  previous_secret: previousSecret,
  timeout: duration.prefault('2s').describe('How long a token request waits for it.'),
  on_error: oneOf('deny', 'allow')
    .prefault('deny')
    .describe('When it gives no answer: `deny` answers 503, and `allow` issues tokens without its claims.'),
});
