import { errors, Provider } from 'oidc-provider';
import type { Clients } from '../../directory/clients/clients.ts';
import type { DocumentClients } from '../../directory/clients/document-clients.ts';
import { UnusableDocument } from '../../directory/clients/metadata-document.ts';
import { outer } from './outer-context.ts';

/** Where a sign-in begins. Only these make Gatehouse fetch a document that it does not know. */
const BEGINNING = ['authorization', 'pushed_authorization_request'];
const AUTHENTICATING = ['token', 'introspection', 'revocation'];

/** The provider's own feature would keep such clients to itself, where no other check or process could find them. */
export function lookUpDocuments(
  provider: Provider,
  { clients, documentClients }: { clients: Clients; documentClients: DocumentClients },
): void {
  const find = provider.Client.find.bind(provider.Client);

  async function findFresh(id: string): ReturnType<typeof find> {
    const { ctx } = Provider;
    const route = ctx?.oidc.route ?? '';
    if (ctx && (BEGINNING.includes(route) || (AUTHENTICATING.includes(route) && clients.find(id)?.jwks)))
      await documentClients.refresh(id, outer(ctx).state.caller).catch((error: unknown) => {
        throw error instanceof UnusableDocument
          ? new errors.InvalidClient(`the client's metadata document cannot be used: ${error.message}`)
          : error;
      });
    return find(id);
  }

  provider.Client.find = (id) =>
    typeof id === 'string' && documentClients.isFor(id) ? findFresh(id) : find(id);
}
