import { domainsSchema } from './domains-schema.ts';
import { duration, flag, matching, named, oneOf, section, text } from './values.ts';

const role = matching(
  /^(?!gatehouse:)[^,\p{Cc}]{1,200}$/iu,
  'a word of your own with no comma; registration cannot give a gatehouse: role',
);

const registrationType = section({
  label: text.optional().describe('What the user chooses. By default the name of the type.'),
  role: role.optional().describe('The role that it gives. By default `default_role`.'),
  fields: named(
    section({
      label: text.optional().describe('By default the name of the field.'),
      required: flag.prefault('false').describe('Whether it must be filled in.'),
    }),
  ).prefault({}),
});

export const registrationSchema = section({
  enabled: flag.prefault('true').describe('Whether users may create accounts.'),
  reveal_accounts: flag
    .prefault('false')
    .describe(
      'Say "already registered", which lets anyone test whether an email address or phone number has an account.',
    ),
  username: oneOf('off', 'optional', 'required')
    .prefault('off')
    .describe(
      'Whether users choose a username at sign-up. With `required`, existing users choose one at their next sign-in. A user who has one can always sign in with it.',
    ),
  domains: domainsSchema.prefault({}),
  approval: flag
    .prefault('false')
    .describe('Whether an admin must approve each verified sign-up before the user can sign in.'),
  pending: duration.prefault('7d').describe('How long an unverified registration is kept.'),
  default_role: role.prefault('user').describe('The role of a new account.'),
  types: named(registrationType).prefault({}),
});
