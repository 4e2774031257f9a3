import type { z } from 'zod';
import type * as schemas from '../../sign-in/flow/api-schemas.ts';
import type { Uses } from '../../config/base.ts';
import type { Client } from '../../config/client.ts';
import type { Account } from '../../directory/users/account.ts';
import { hasOnlyUsername, unverifiedAddressesOf } from '../../directory/users/contacts.ts';
import { asShown } from '../../directory/users/provisional.ts';
import { effectiveRoles } from '../../directory/users/roles.ts';
import { bearerToken } from '../../http/authorization-header.ts';
import type { RouteContext } from '../../http/context.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { DirectTokens, IssuedTokens } from '../../protocols/oidc/direct-tokens.ts';
import { ignoreBadToken } from '../../protocols/oidc/introspection.ts';
import { nextStep } from '../../sessions/evidence/next-step.ts';
import { MANAGE_ACCOUNT } from '../../sessions/evidence/requirements.ts';
import type { Grants } from '../../sessions/grants.ts';
import type { LiveSession, Session } from '../../sessions/session.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import type { AccessClaims, AccessTokens } from '../../sessions/tokens/access-tokens.ts';
import type { ApiCall } from '../../sign-in/flow/api-endpoint.ts';
import type { ApiFlows } from '../../sign-in/flow/api-flows.ts';
import { demand } from '../../sign-in/flow/demand.ts';
import type { Finisher } from '../../sign-in/flow/finish.ts';
import { flowExpired, type Flow } from '../../sign-in/flow/flows.ts';
import type { MethodList } from '../../sign-in/flow/method-list.ts';
import type { RequiredActions } from '../../sign-in/flow/required-actions.ts';
import type { SignIn } from '../../sign-in/flow/sign-in.ts';
import type { Transport } from './transport.ts';

type SignedIn = z.input<typeof schemas.signedIn>;

export interface Call extends ApiCall {
  ctx: RouteContext;
}

interface Deps extends Uses<'issuer' | 'clock'> {
  apiFlows: ApiFlows;
  signIn: SignIn;
  methods: MethodList;
  requiredActions: RequiredActions;
  finisher: Finisher;
  directTokens: DirectTokens;
  accessTokens: AccessTokens;
  sessions: Sessions;
  grants: Grants;
  transport: Transport;
}

/** The tokens that a request to /v1/auth brings, and those that its answer takes away. */
export class Calls {
  constructor(private readonly deps: Deps) {}

  of(ctx: RouteContext, client: Client, body: { deviceToken?: string }): Call {
    const { caller, words } = ctx.state;
    const call: Call = {
      ctx,
      client,
      caller,
      words,
      id: ctx.params.id ?? '',
      deviceToken: this.deps.transport.deviceToken({ ctx, client }, body.deviceToken),
      conclude: (flow) => this.#conclude(call, flow),
      ownSession: () => this.#ownSession(call),
    };
    return call;
  }

  async bearer({ ctx, client }: Call): Promise<LiveSession & { claims: AccessClaims }> {
    const claims = await this.deps.accessTokens.check(bearerToken(ctx) ?? '');
    const { sid, client_id } = claims;
    if (!sid || claims.act || client_id !== client.client_id)
      throw new Refusal('FORBIDDEN', { reason: 'otherClient' });
    const live = await this.deps.sessions.findLive(sid);
    if (!live) throw new Refusal('SESSION_REVOKED');
    return { ...live, claims };
  }

  answer(call: Call, tokens: IssuedTokens): SignedIn {
    const { accessToken, expiresIn, refreshToken, refreshExpiresAt, account } = tokens;
    const sent = this.deps.transport.sendRefreshToken(call, refreshToken, refreshExpiresAt);
    return { accessToken, expiresIn, ...sent, user: userOf(account) };
  }

  async #ownSession(call: Call): Promise<LiveSession> {
    const { claims, ...signedIn } = await this.bearer(call);
    const live = await this.deps.grants.behind(claims.grant_id ?? '', signedIn);
    demand(live, MANAGE_ACCOUNT, this.deps.clock.now());
    return { ...live, byToken: claims.aud === this.deps.issuer ? 'private' : 'shared' };
  }

  async #conclude(call: Call, given: Flow): Promise<SignedIn> {
    const { apiFlows, signIn, methods, finisher, directTokens, transport } = this.deps;
    const flow = await signIn.withStanding(given);
    const { kind } = nextStep(flow.evidence, flow.requirement);
    if (kind === 'identify') throw flowExpired();
    if (kind === 'denied') {
      await signIn.recordDenial(flow, call.caller);
      throw new Refusal('ACCESS_DENIED');
    }
    if (kind === 'await-approval') throw new Refusal('APPROVAL_PENDING');
    const action = this.deps.requiredActions.dueIn(flow);
    if (action) throw action.refusal(apiFlows.tokenFor(call, 'mfa', flow.id));
    if (kind !== 'done') {
      const waiting = await signIn.sendFirst(flow, call.caller);
      if (kind === 'verify-address') {
        const userId = flow.id.slice(apiFlows.idOfRegistration(call, '').length);
        throw new Refusal('EMAIL_NOT_VERIFIED', { told: { userId } });
      }
      const told = {
        mfaToken: apiFlows.tokenFor(call, 'mfa', flow.id),
        methods: (await methods.offeredTo(waiting)).map(({ name }) => name),
        resendAfter: apiFlows.resendAfter(waiting),
      };
      throw new Refusal('MFA_REQUIRED', { told });
    }
    const held = { deviceToken: call.deviceToken, session: await this.#heldSession(call) };
    const signedIn = await finisher.finishOnce(flow.id, held, call.caller);
    const tokens = await directTokens
      .begin(call.client, signedIn.session, call.caller)
      .catch(async (error: unknown) => {
        // Nobody could reach a new session that has no tokens.
        if (signedIn.session.id !== held.session?.id && error instanceof Refusal)
          await this.deps.sessions.end(signedIn.session.id, {
            reason: 'tokens_refused',
            caller: call.caller,
          });
        throw error;
      });
    return {
      ...this.answer(call, tokens),
      ...transport.sendDeviceToken(call, signedIn.deviceToken),
    };
  }

  /** A browser has one session for a cookie client, as it has for the pages. */
  async #heldSession(call: Call): Promise<Session | undefined> {
    const { transport, directTokens, sessions } = this.deps;
    const token = transport.refreshToken(call, undefined);
    if (!token) return undefined;
    const id = await directTokens.sessionOf(call.client, token).catch(ignoreBadToken);
    return id ? (await sessions.findLive(id))?.session : undefined;
  }
}

export function userOf(account: Account): z.input<typeof schemas.ownUser> {
  const { id, email, emailVerified, phone, givenName, familyName, provisionalEndsAt } = asShown(account);
  const roles = effectiveRoles(account);
  return {
    id,
    username: account.username,
    email: emailVerified ? email : null,
    phone,
    role: roles[0] ?? null,
    roles,
    firstName: givenName,
    lastName: familyName,
    picture: account.picture ?? undefined,
    userMetadata: Object.keys(account.userMetadata).length > 0 ? account.userMetadata : undefined,
    unprovedAddress: unverifiedAddressesOf(asShown(account))[0],
    addressNeeded: hasOnlyUsername(account) || undefined,
    provisionalUntil: provisionalEndsAt === null ? undefined : new Date(provisionalEndsAt).toISOString(),
  };
}
