import { z } from 'zod';
import { metadataSchema } from '../../directory/users/metadata-patch.ts';
import { bearerToken } from '../../http/authorization-header.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { DirectTokens } from '../../protocols/oidc/direct-tokens.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import { apiEndpoint, listPlaces, type ApiEndpoint } from '../../sign-in/flow/api-endpoint.ts';
import type { ApiFlows } from '../../sign-in/flow/api-flows.ts';
import type { AddressChange } from '../../sign-in/self-service/address-change.ts';
import type { OwnAccess } from '../../sign-in/self-service/own-access.ts';
import type { OwnProfile } from '../../sign-in/self-service/own-profile.ts';
import { userOf, type Call, type Calls } from './calls.ts';
import type { Transport } from './transport.ts';
import * as schemas from '../../sign-in/flow/api-schemas.ts';

interface Deps {
  calls: Calls;
  apiFlows: ApiFlows;
  transport: Transport;
  directTokens: DirectTokens;
  sessions: Sessions;
  ownAccess: OwnAccess;
  ownProfile: OwnProfile;
  addressChange: AddressChange;
}

const withRefreshToken = z.object({
  refreshToken: schemas.token.optional().describe('Not for a `cookie` client.'),
});

export function signedInEndpoints(deps: Deps): ApiEndpoint<Call>[] {
  const { calls, apiFlows, transport, directTokens, sessions, ownAccess, addressChange } = deps;
  return [
    apiEndpoint({
      path: 'refresh',
      summary: 'Exchange a refresh token for new tokens',
      body: withRefreshToken,
      answer: schemas.signedIn,
      async handle(call, body) {
        const token = transport.refreshToken(call, body.refreshToken) ?? '';
        return calls.answer(call, await directTokens.refresh(call.client, token, call.caller));
      },
    }),
    apiEndpoint({
      path: 'logout',
      summary: 'Sign out of this session, by its access token or its refresh token',
      bearer: 'optional',
      body: withRefreshToken,
      answer: schemas.confirmed,
      async handle(call, body) {
        const results = await Promise.allSettled([
          calls.bearer(call).then(({ session }) => session.id),
          directTokens.sessionOf(call.client, transport.refreshToken(call, body.refreshToken) ?? ''),
        ]);
        const failures = results.flatMap((one): unknown[] => (one.status === 'rejected' ? [one.reason] : []));
        for (const error of failures) if (!(error instanceof Refusal) || error.status >= 500) throw error;
        for (const result of results) {
          if (result.status === 'fulfilled' && result.value)
            await sessions.end(result.value, { reason: 'signed_out', caller: call.caller });
        }
        transport.sendRefreshToken(call, null, 0);
        if (failures.length === results.length) throw failures[bearerToken(call.ctx) ? 0 : 1];
        return { message: call.words.t('signOut.doneTitle') };
      },
    }),
    apiEndpoint({
      method: 'get',
      path: 'me',
      summary: 'Get the user who is signed in',
      bearer: 'required',
      answer: schemas.ownUser,
      handle: async (call) => userOf((await calls.bearer(call)).account),
    }),
    apiEndpoint({
      method: 'patch',
      path: 'me',
      operationId: 'updateMe',
      summary: 'Change the user’s picture or metadata',
      bearer: 'required',
      body: z.strictObject({
        picture: z.string().nullable().optional().describe('A URL. Null removes it.'),
        userMetadata: metadataSchema.nullable().optional().describe('A merge patch (RFC 7396).'),
      }),
      answer: schemas.ownUser,
      handle: async (call, body) =>
        userOf(await deps.ownProfile.patch(await call.ownSession(), body, call.caller)),
    }),
    apiEndpoint({
      path: 'logout-all',
      summary: 'Sign out everywhere, and forget the other trusted devices',
      ...schemas.ownChange,
      async handle(call) {
        await ownAccess.signOutEverywhere(await call.ownSession(), call.caller);
        transport.sendRefreshToken(call, null, 0);
        return { message: call.words.t('signOut.doneTitle') };
      },
    }),
    apiEndpoint({
      path: 'address/send',
      summary: 'Send a code to a new email address or phone number',
      ...schemas.ownChange,
      body: z.object({
        ...schemas.address,
        channel: schemas.channel.optional(),
        password: z
          .string()
          .optional()
          .describe(
            'With it, just after MFA, the change is final at once. Else it is provisional for 7 days.',
          ),
      }),
      async handle(call, { channel, password, ...body }) {
        const [live, address] = [await call.ownSession(), apiFlows.address(body, true)];
        await addressChange.beginWithToken(live, { address, channel, password }, call.caller);
        return { message: call.words.t('api.codeSent') };
      },
    }),
    apiEndpoint({
      path: 'address/confirm',
      summary: 'Verify the new email address or phone number, and make it the account’s',
      ...schemas.ownChange,
      body: z.object({ otp: schemas.code }),
      async handle(call, { otp }) {
        const changed = await addressChange.confirm(await call.ownSession(), otp, call.caller);
        return { message: call.words.t(`account.done.${changed}`) };
      },
    }),
    apiEndpoint({
      method: 'get',
      path: 'sessions',
      operationId: 'listSessions',
      summary: 'List the user’s sessions',
      bearer: 'required',
      answer: schemas.places,
      async handle(call) {
        const { account, session } = await call.ownSession();
        return listPlaces(call.words, await sessions.allOf(account.id), session.id);
      },
    }),
    apiEndpoint({
      method: 'delete',
      path: 'sessions/:id',
      operationId: 'endSession',
      summary: 'End a session',
      ...schemas.ownChange,
      async handle(call) {
        await ownAccess.endSession(await call.ownSession(), call.id, call.caller);
        return { message: call.words.t('account.done.session') };
      },
    }),
  ];
}
