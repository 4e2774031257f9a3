// Typed views of the request that oidc-provider is answering.
import { Provider, type KoaContextWithOIDC } from 'oidc-provider';
import type { Client } from '../../config/client.ts';
import type { Clients } from '../../directory/clients/clients.ts';

export function currentRequest(): KoaContextWithOIDC {
  if (!Provider.ctx) throw new Error('No protocol request is being answered');
  return Provider.ctx;
}

export function param(ctx: KoaContextWithOIDC, name: string): string | undefined {
  const value = ctx.oidc.params?.[name];
  return typeof value === 'string' ? value : undefined;
}

export function clientOf(clients: Clients, providerClient: { clientId?: string } | undefined): Client {
  const client = clients.find(providerClient?.clientId);
  if (!client) throw new Error('The request has no client');
  return client;
}
