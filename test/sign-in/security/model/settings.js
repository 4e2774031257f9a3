import { apisWithKeys } from '../../../support/api-keys.js';
import { apiClient } from '../../../support/json-api.js';
import { CLIENT } from '../../../support/stand-in-providers.js';

export const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
export const THIRD_PARTY_GRANTS = ['authorization_code', 'refresh_token', DEVICE_GRANT];

/** This many wrong passwords lock, and this many wrong codes end a sign-in. */
export const GUESSES = 5;

/** What the model is told of the clients in the settings file. Each run adds a stored one. */
export const CLIENTS = [
  { id: 'lax', mfa: 'off', firstParty: true },
  { id: 'web', mfa: 'new_device', firstParty: true },
  { id: 'strict', mfa: 'always', firstParty: true },
  { id: 'codes', mfa: 'new_device', firstParty: true, codesOnly: true },
  { id: 'codes-strict', mfa: 'always', firstParty: true, codesOnly: true },
  { id: 'mobile-codes', mfa: 'new_device', firstParty: true, json: true, hasApi: true, codesOnly: true },
  { id: 'vault', mfa: 'off', firstParty: true, requiresFactor: true },
  { id: 'mobile-vault', mfa: 'off', firstParty: true, json: true, hasApi: true, requiresFactor: true },
  { id: 'outside', mfa: 'new_device', firstParty: false },
  { id: 'mobile', mfa: 'new_device', firstParty: true, json: true, hasApi: true },
  { id: 'mobile-lax', mfa: 'off', firstParty: true, json: true, hasApi: true },
  { id: 'mobile-private', mfa: 'new_device', firstParty: true, json: true, hasApi: false },
].map((client) => ({ ...client, name: client.id, secret: client.json ? undefined : `${client.id}-secret` }));

const CODES_ONLY = { sign_in: { methods: ['email_code', 'phone_code'] } };

export function settingsWith(phones, provider) {
  return {
    clients: [
      { client_id: 'outside', first_party: false, grant_types: THIRD_PARTY_GRANTS },
      { client_id: 'codes', ...CODES_ONLY },
      { client_id: 'codes-strict', mfa: 'always', ...CODES_ONLY },
      apiClient('mobile-codes', 'body', CODES_ONLY),
      { client_id: 'vault', mfa: 'off', sign_in: { require_factor: true } },
      apiClient('mobile-vault', 'body', { mfa: 'off', sign_in: { require_factor: true } }),
      apiClient('mobile', 'body'),
      apiClient('mobile-lax', 'body', { mfa: 'off' }),
      apiClient('mobile-private', 'body', { apis: [] }),
      { client_id: 'ops', grant_types: ['client_credentials'], admin: true },
    ],
    apis: apisWithKeys,
    upstreams: [{ id: 'social', type: 'github', label: 'Social', issuer: provider.url, ...CLIENT }],
    phone: phones.settings({ daily_cap: 100_000 }),
    // Sessions then outlast the week that a provisional change takes.
    tokens: { refresh: '30d' },
    trusted_proxies: ['127.0.0.1', '::1'],
    // With a wait before resending, the speed of the machine would change the outcome.
    limits: { resend_after: '0s', failed_sign_ins_per_ip: '10/15m' },
  };
}
