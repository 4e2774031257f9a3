import type { Client } from '../../config/client.ts';
import type { Clients } from '../../directory/clients/clients.ts';

/** Stands in for the redirect URI that a device does not have. */
const DEVICE = 'device';

/**
 * The `{uid}` in a sign-in page's path. Beside the authorization request's id it names the app, so
 * that a page which has outlived the request can still lead back there.
 */
export function pageRef(uid: string, client: Client, redirectUri: string | undefined): string {
  const redirect = redirectUri ? Math.max(0, client.redirect_uris.indexOf(redirectUri)) : DEVICE;
  return Buffer.from(`${uid} ${redirect} ${client.client_id}`).toString('base64url');
}

export interface PageRef {
  uid: string;
  client?: Client;
  /** Always one of the client's registered addresses, whatever the path said. */
  redirectUri?: string;
  forDevice: boolean;
}

export function readPageRef(page: string | undefined, clients: Clients): PageRef {
  const [uid = '', redirect, clientId] = Buffer.from(page ?? '', 'base64url')
    .toString()
    .split(' ');
  const client = clients.find(clientId);
  return {
    uid,
    client,
    redirectUri: client?.redirect_uris[Number(redirect)],
    forDevice: redirect === DEVICE,
  };
}
