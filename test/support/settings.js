export const ORDERS = 'https://orders.example';
export const BILLING = 'https://billing.example';

function app(client_id, more) {
  return {
    client_id,
    client_secret: `${client_id}-secret`,
    redirect_uris: [`https://${client_id}.example/callback`],
    post_logout_redirect_uris: [`https://${client_id}.example/bye`],
    first_party: true,
    ...more,
  };
}

/** Clients of every kind. Limits by IP address are off unless a test is about them, since every test has the same one. */
export function standardSettings({ clients = [], limits, ...more } = {}) {
  return {
    name: 'Acme',
    clients: [
      app('web', { client_name: 'Acme Web', apis: [ORDERS, BILLING] }),
      app('spa', { client_secret: undefined, allowed_origins: ['https://cdn.example'] }),
      app('strict', { mfa: 'always' }),
      app('lax', { mfa: 'off' }),
      app('partner', {
        client_name: 'Partner <b>App</b>',
        first_party: false,
        apis: [ORDERS],
        scope: 'orders:read',
      }),
      {
        client_id: 'machine',
        client_secret: 'machine-secret',
        grant_types: ['client_credentials'],
        apis: [ORDERS],
      },
      { client_id: 'orders-api', client_secret: 'orders-api-secret' },
      { client_id: 'billing-api', client_secret: 'billing-api-secret' },
      ...clients.map((client) => app(client.client_id, client)),
    ],
    apis: [
      { audience: ORDERS, scopes: ['orders:read', 'orders:write'], client_id: 'orders-api' },
      { audience: BILLING, scopes: ['billing:read'], client_id: 'billing-api' },
    ],
    // With null, the file leaves them to the database.
    limits:
      limits === null ? undefined : { register_per_ip: 'off', failed_sign_ins_per_ip: 'off', ...limits },
    ...more,
  };
}
