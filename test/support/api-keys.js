import { clock, SECOND } from './clock.js';
import { gatewaySays } from './gateway.js';
import { BILLING, ORDERS } from './settings.js';

/** The standard APIs, with keys for the orders API alone. */
export const apisWithKeys = [
  { audience: ORDERS, scopes: ['orders:read', 'orders:write'], client_id: 'orders-api', api_keys: true },
  { audience: BILLING, scopes: ['billing:read'], client_id: 'billing-api' },
];

export const keyOn = (page) => page.dom.querySelector('#api-key')?.text;

export const newKeyFor = (api, { id }, more) =>
  api(`POST users/${id}/api-keys`, { name: 'Script', audience: ORDERS, scopes: ['orders:read'], ...more });

export function aSecondLater(server, { key }) {
  clock.advance(SECOND);
  return gatewaySays(server, key);
}
