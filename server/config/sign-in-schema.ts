import { z } from 'zod';
import { flag, list, oneOf, section, text } from './values.ts';

/** The first factors that `sign_in.methods` chooses from. Social login is set up under `upstreams`. */
export const FIRST_FACTORS = ['password', 'passkey', 'email_code', 'phone_code'] as const;
export type FirstFactor = (typeof FIRST_FACTORS)[number];

const methods = list(oneOf(...FIRST_FACTORS)).min(
  1,
  `must list at least one of: ${FIRST_FACTORS.join(', ')}`,
);

const whoNeedsFactor = section({ roles: list(text).prefault([]), groups: list(text).prefault([]) }).refine(
  ({ roles, groups }) => roles.length + groups.length > 0,
  'must list at least one role or group. To require nothing, write false',
);

const requireFactor = z
  .union([flag, whoNeedsFactor], {
    error: 'must be true, false, or the roles and groups that it applies to, such as { roles: [staff] }',
  })
  .meta({ kind: 'true, false, or `{ roles, groups }`' });

export const signInSchema = section({
  methods: methods
    .prefault(['password', 'passkey'])
    .describe('How users may sign in and sign up. Social login is not affected.'),
  require_factor: requireFactor
    .prefault('false')
    .describe('Who must set up TOTP or a passkey: everyone, or users with any of these roles or groups.'),
});

export const signInOverrides = section({
  methods: methods.optional(),
  require_factor: requireFactor.optional(),
});

export type SignInSettings = z.output<typeof signInSchema>;
export type SignInOverrides = z.output<typeof signInOverrides>;

/** What holds for a client: its own `sign_in`, key by key, over the server's. With no client, the server's. */
export function signInPolicyOf(
  { sign_in }: { sign_in: SignInSettings },
  client?: { sign_in?: SignInOverrides },
): SignInSettings {
  return {
    methods: client?.sign_in?.methods ?? sign_in.methods,
    require_factor: client?.sign_in?.require_factor ?? sign_in.require_factor,
  };
}
