import { isSupportedCountry } from 'libphonenumber-js/mobile';
import type { z } from 'zod';
import {
  list,
  matching,
  oneOf,
  receiverUrl,
  scalar,
  section,
  signingSecret,
  text,
  wholeNumber,
} from './values.ts';

const country = scalar('country', 'a two-letter country code, such as ID', (value) =>
  isSupportedCountry(value.toUpperCase()) ? value.toUpperCase() : undefined,
);

const credential = matching(/^[\x21-\x7e]+$/, 'ASCII text with no spaces');

const shared = {
  url: receiverUrl
    .optional()
    .describe("`webhook`: where to post. For a vendor, replaces its API's base URL."),
  secret: signingSecret.optional().describe('`webhook`: a Standard Webhooks secret.'),
  account_sid: credential.optional().describe('`twilio`.'),
  auth_token: credential.optional().describe('`twilio`.'),
  from: text.optional().describe("`twilio`: the sender's number or name, or a Messaging Service's SID."),
};

const sms = section({
  provider: oneOf('webhook', 'twilio', 'inbox').describe('`inbox` is for local mode.'),
  ...shared,
});

const whatsapp = section({
  provider: oneOf('webhook', 'twilio', 'meta', 'inbox').describe('`inbox` is for local mode.'),
  ...shared,
  phone_number_id: credential.optional().describe('`meta`.'),
  access_token: credential.optional().describe('`meta`.'),
  template: credential
    .optional()
    .describe('An approved authentication template: its name for `meta`, its Content SID for `twilio`.'),
  languages: list(credential)
    .min(1, 'must list at least one language')
    .prefault(['en_US'])
    .describe("`meta`: the template's languages. The first serves where the person's is not among them."),
});

export const phoneSchema = section({
  default_region: country.optional().describe('The country of a number that is typed without `+`.'),
  countries: list(country).min(1, 'must list at least one country').describe('Where messages may go.'),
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
