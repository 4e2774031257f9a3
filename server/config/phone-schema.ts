import { isSupportedCountry } from 'libphonenumber-js/mobile';
import type { z } from 'zod';
import {
  list,
  marked,
  matching,
  oneOf,
  receiverUrl,
  scalar,
  section,
  signingSecret,
  text,
  wholeNumber,
} from './values.ts';

/** The newest that Meta's own SDK uses. Meta supports each for at least two years. */
export const META_API_VERSION = 'v26.0';

const country = scalar('country', 'a two-letter country code, such as ID', (value) =>
  isSupportedCountry(value.toUpperCase()) ? value.toUpperCase() : undefined,
);

const credential = matching(/^[\x21-\x7e]+$/, 'ASCII text with no spaces');

const shared = {
  url: receiverUrl
    .optional()
    .describe("`webhook`: where to post. For a vendor, replaces its API's base URL."),
  secret: signingSecret.optional().describe('`webhook`: a Standard Webhooks secret.'),
  previous_secret: signingSecret
    .optional()
    .describe('`webhook`: the old secret, which signs too while you change it.'),
  account_sid: credential.optional().describe('`twilio`: the Account SID.'),
  auth_token: marked(credential, { secret: true }).optional().describe('`twilio`: the Auth Token.'),
  from: text.optional().describe("`twilio`: the sender's number or name, or a Messaging Service's SID."),
};

const sms = section({
  provider: marked(oneOf('webhook', 'twilio', 'inbox'), { destination: true }).describe(
    '`inbox` is for local mode.',
  ),
  ...shared,
});

const whatsapp = section({
  provider: marked(oneOf('webhook', 'twilio', 'meta', 'inbox'), { destination: true }).describe(
    '`inbox` is for local mode.',
  ),
  ...shared,
  phone_number_id: credential.optional().describe('`meta`: the ID of the number that sends.'),
  access_token: marked(credential, { secret: true })
    .optional()
    .describe('`meta`: an access token that may send from it.'),
  api_version: scalar('text', `a Graph API version, such as ${META_API_VERSION}`, (value) =>
    /^v?\d+(\.\d+)?$/i.test(value)
      ? `v${value.replace(/^v/i, '')}${value.includes('.') ? '' : '.0'}`
      : undefined,
  )
    .optional()
    .describe(`\`meta\`: the Graph API version. By default \`${META_API_VERSION}\`, or the one in \`url\`.`),
  template: credential
    .optional()
    .describe('An approved authentication template: its name for `meta`, its Content SID for `twilio`.'),
  languages: list(credential)
    .min(1, 'must list at least one language')
    .prefault(['en_US'])
    .describe("`meta`: the template's languages. The first serves where the user's is not among them."),
});

export const phoneSchema = section({
  default_region: country.optional().describe('The country of a number that is typed without `+`.'),
  countries: list(country)
    .min(1, 'must list at least one country')
    .describe('The countries that messages may go to.'),
  daily_cap: wholeNumber(1, 100_000_000)
    .prefault('1000')
    .describe('Messages in 24 hours. Those that follow a right password have a second cap of this size.'),
  sms: sms.optional(),
  whatsapp: whatsapp.optional(),
});

export type PhoneProvider = z.output<typeof sms> | z.output<typeof whatsapp>;
export type WhatsAppProvider = z.output<typeof whatsapp>;

/** The keys that each provider cannot do without. */
export function neededBy(
  provider: PhoneProvider['provider'],
  channel: 'sms' | 'whatsapp',
): (keyof WhatsAppProvider)[] {
  switch (provider) {
    case 'webhook':
      return ['url', 'secret'];
    case 'twilio':
      return [
        'account_sid',
        'auth_token',
        'from',
        ...(channel === 'whatsapp' ? (['template'] as const) : []),
      ];
    case 'meta':
      return ['phone_number_id', 'access_token', 'template'];
    case 'inbox':
      return [];
  }
}
