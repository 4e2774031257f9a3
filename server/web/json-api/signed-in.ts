import { z } from 'zod';
import { bearerToken } from '../../http/authorization-header.ts';
import type { Clock } from '../../kernel/clock.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { DirectTokens } from '../../protocols/oidc/direct-tokens.ts';
import { deviceNames } from '../../services/notifications/notice.ts';
import { MANAGE_ACCOUNT } from '../../sessions/evidence/requirements.ts';
import type { Grants } from '../../sessions/grants.ts';
import type { LiveSession, Session } from '../../sessions/session.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import type { AccessClaims, AccessTokens } from '../../sessions/tokens/access-tokens.ts';
import { demand } from '../../sign-in/flow/demand.ts';
import type { Password } from '../../sign-in/methods/password/password.ts';
import type { TrustedDevice, TrustedDevices } from '../../sign-in/methods/trusted-device/trusted-devices.ts';
import type { AddressChange } from '../../sign-in/self-service/address-change.ts';
import type { OwnAccess } from '../../sign-in/self-service/own-access.ts';
import { userOf, type ApiFlows } from './api-flows.ts';
import { endpoint, said, type Call, type Endpoint } from './endpoint.ts';
import type { Transport } from './transport.ts';
import * as schemas from './schemas.ts';

interface Deps {
  apiFlows: ApiFlows;
  transport: Transport;
  directTokens: DirectTokens;
  accessTokens: AccessTokens;
  sessions: Sessions;
  grants: Grants;
  devices: TrustedDevices;
  ownAccess: OwnAccess;
  password: Password;
  addressChange: AddressChange;
  issuer: string;
  clock: Clock;
}

const withRefreshToken = z.object({
  refreshToken: schemas.token.optional().describe('Not for a `cookie` client.'),
});
const bearer = { bearer: 'required', answer: schemas.message } as const;

type Bearer = LiveSession & { claims: AccessClaims };

async function bearerSession({ accessTokens, sessions }: Deps, { ctx, client }: Call): Promise<Bearer> {
  const claims = await accessTokens.check(bearerToken(ctx) ?? '');
  const { sid, client_id } = claims;
  if (!sid || client_id !== client.client_id) throw new Refusal('FORBIDDEN', { reason: 'otherClient' });
  const live = await sessions.findLive(sid);
  if (!live) throw new Refusal('SESSION_REVOKED');
  return { ...live, claims };
}

export function tokenEndpoints(deps: Deps): Endpoint[] {
  const { apiFlows, transport, directTokens, sessions } = deps;
  return [
    endpoint(
      {
        operationId: 'refresh',
        path: 'refresh',
        summary: 'Get new tokens',
        body: withRefreshToken,
        answer: schemas.signedIn,
      },
      async (call, body) =>
        apiFlows.answer(
          call,
          await directTokens.refresh(
            call.client,
            transport.refreshToken(call, body.refreshToken) ?? '',
            call.caller,
          ),
        ),
    ),

    endpoint(
      {
        operationId: 'logout',
        path: 'logout',
        summary: 'End this session, by either of its tokens',
        bearer: 'optional',
        body: withRefreshToken,
        answer: schemas.message,
      },
      async (call, body) => {
        const results = await Promise.allSettled([
          bearerSession(deps, call).then(({ session }) => session.id),
          directTokens.sessionOf(call.client, transport.refreshToken(call, body.refreshToken) ?? ''),
        ]);
        const failures = results.flatMap((result): unknown[] =>
          result.status === 'rejected' ? [result.reason] : [],
        );
        for (const error of failures) if (!(error instanceof Refusal) || error.status >= 500) throw error;
        for (const result of results) {
          if (result.status === 'fulfilled' && result.value)
            await sessions.end(result.value, { reason: 'signed_out', caller: call.caller });
        }
        transport.sendRefreshToken(call, null, 0);
        if (failures.length === results.length) throw failures[bearerToken(call.ctx) ? 0 : 1];
        return said(call, 'signOut.doneTitle');
      },
    ),

    endpoint(
      {
        operationId: 'me',
        method: 'get',
        path: 'me',
        summary: 'Who is signed in',
        ...bearer,
        answer: schemas.user,
      },
      async (call) => userOf((await bearerSession(deps, call)).account),
    ),
  ];
}

export function accountEndpoints(deps: Deps): Endpoint[] {
  const { apiFlows, transport, sessions, devices, ownAccess, addressChange } = deps;

  /** Runs `act` for a session that may manage its account, and answers with the message. */
  const managing =
    <Body>(message: string, act: (live: LiveSession, call: Call, body: Body) => Promise<unknown>) =>
    async (call: Call, body: Body): Promise<{ message: string }> => {
      await act(await manager(call), call, body);
      return said(call, message);
    };
  async function manager(call: Call): Promise<LiveSession> {
    const { claims, ...signedIn } = await bearerSession(deps, call);
    const live = await deps.grants.behind(claims.grant_id ?? '', signedIn);
    demand(live, MANAGE_ACCOUNT, deps.clock.now());
    return { ...live, byToken: claims.aud === deps.issuer ? 'private' : 'shared' };
  }
  function listing(
    { ctx }: Call,
    all: (Session | TrustedDevice)[],
    currentId: string | null,
  ): z.input<typeof schemas.seen> {
    const items = all.map(({ id, userAgent, ip, createdAt, lastUsedAt }) => {
      const times = {
        createdAt: new Date(createdAt).toISOString(),
        lastUsedAt: new Date(lastUsedAt).toISOString(),
      };
      return {
        id,
        current: id === currentId,
        name: ctx.state.words.device(deviceNames(userAgent)),
        userAgent,
        ip,
        ...times,
      };
    });
    return { items };
  }

  return [
    endpoint(
      {
        operationId: 'logoutAll',
        path: 'logout-all',
        summary: 'End every session, and forget the other devices',
        ...bearer,
      },
      managing('signOut.doneTitle', (live, call) =>
        ownAccess.signOutEverywhere(live, call.caller).then(() => transport.sendRefreshToken(call, null, 0)),
      ),
    ),
    endpoint(
      {
        operationId: 'passwordChange',
        path: 'password/change',
        summary: 'Change the password, and end the other sessions',
        ...bearer,
        body: z.object({ oldPassword: z.string(), newPassword: schemas.password }),
      },
      managing('account.done.password', (live, { caller }, body) => deps.password.change(live, body, caller)),
    ),
    endpoint(
      {
        operationId: 'addressSend',
        path: 'address/send',
        summary: 'Send a code to a new email address or phone',
        ...bearer,
        body: z.object({
          ...schemas.address,
          channel: schemas.channel.optional(),
          password: z
            .string()
            .optional()
            .describe(
              'With it, and just after MFA, the change is final at once. Otherwise it is provisional for 7 days.',
            ),
        }),
      },
      managing('api.codeSent', (live, { caller }, { channel, password, ...body }) =>
        addressChange.beginWithToken(
          live,
          { address: apiFlows.address(body, true), channel, password },
          caller,
        ),
      ),
    ),
    endpoint(
      {
        operationId: 'addressConfirm',
        path: 'address/confirm',
        summary: 'Prove it, and make it the account’s',
        ...bearer,
        body: z.object({ otp: schemas.code }),
      },
      async (call, { otp }) =>
        said(call, `account.done.${await addressChange.confirm(await manager(call), otp, call.caller)}`),
    ),

    endpoint(
      {
        operationId: 'listSessions',
        method: 'get',
        path: 'sessions',
        summary: 'List the sessions',
        ...bearer,
        answer: schemas.seen,
      },
      async (call) => {
        const { account, session } = await manager(call);
        return listing(call, await sessions.allOf(account.id), session.id);
      },
    ),
    endpoint(
      {
        operationId: 'endSession',
        method: 'delete',
        path: 'sessions/:id',
        summary: 'End a session',
        ...bearer,
      },
      managing('account.done.session', (live, { ctx, caller }) =>
        ownAccess.endSession(live, ctx.params.id ?? '', caller),
      ),
    ),
    endpoint(
      {
        operationId: 'listDevices',
        method: 'get',
        path: 'devices',
        summary: 'List the trusted devices',
        ...bearer,
        answer: schemas.seen,
      },
      async (call) => {
        const { account, session } = await manager(call);
        return listing(call, await devices.allOf(account.id), session.deviceId);
      },
    ),
    endpoint(
      {
        operationId: 'forgetDevice',
        method: 'delete',
        path: 'devices/:id',
        summary: 'Stop trusting a device',
        ...bearer,
      },
      managing('account.done.device', (live, { ctx, caller }) =>
        devices.forgetOwn(live, ctx.params.id ?? '', caller),
      ),
    ),
  ];
}
