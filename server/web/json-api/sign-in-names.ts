import { z } from 'zod';
import { apiEndpoint, type ApiEndpoint } from '../../sign-in/flow/api-endpoint.ts';
import type { AddressRemoval } from '../../sign-in/self-service/address-removal.ts';
import type { OwnUsername } from '../../sign-in/self-service/own-username.ts';
import * as schemas from '../../sign-in/flow/api-schemas.ts';

interface Deps {
  ownUsername: OwnUsername;
  addressRemoval: AddressRemoval;
}

export function signInNameEndpoints({ ownUsername, addressRemoval }: Deps): ApiEndpoint[] {
  return [
    apiEndpoint({
      path: 'username',
      operationId: 'chooseOwnUsername',
      summary: 'Choose a username, for a user who has none',
      ...schemas.ownChange,
      body: z.object({ username: z.string() }),
      async handle(call, { username }) {
        await ownUsername.choose(await call.ownSession(), username, call.caller);
        return { message: call.words.t('account.done.username') };
      },
    }),
    apiEndpoint({
      path: 'address/remove',
      summary: 'Remove the email address or the phone number, if the other is left',
      ...schemas.ownChange,
      body: z.object({
        kind: z.enum(['email', 'phone']),
        password: z.string().optional().describe('Required, unless the token’s only audience is Gatehouse.'),
      }),
      async handle(call, { kind, password }) {
        await addressRemoval.remove(await call.ownSession(), kind, call.caller, password);
        return { message: call.words.t(`account.done.${kind}_removed`) };
      },
    }),
  ];
}
