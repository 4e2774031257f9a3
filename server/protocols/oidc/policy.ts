import { decodeJwt } from 'jose';
import { errors, interactionPolicy, type KoaContextWithOIDC } from 'oidc-provider';
import { isDocumentId } from '../../config/documents-schema.ts';
import { SECOND, type Clock } from '../../kernel/clock.ts';
import type { Events } from '../../services/audit/events.ts';
import type { Consents } from '../../sessions/consents.ts';
import { meets, nextStep, type Requirement } from '../../sessions/evidence/next-step.ts';
import { requirementOf } from '../../sessions/evidence/requirements.ts';
import type { Session } from '../../sessions/session.ts';
import { isForDevice, userCodeOf } from './device-flow.ts';
import { newClientRisk, type NewClientRiskDeps } from './new-client-risk.ts';
import { outer } from './outer-context.ts';
import { clientOf, param } from './provider-context.ts';
import { accessAskedFor } from './scopes.ts';

const { Prompt, Check } = interactionPolicy;

/** Each of these asks for a sign-in even if the browser has a session. */
export const FRESH_PROMPTS: string[] = ['login', 'create', 'select_account'];

export const NOT_ADMITTED = 'this user does not have access to this app';

/** When an authorization request has to stop at one of our pages. It runs again on the way back from them. */
export function authorizationPolicy(
  deps: NewClientRiskDeps & {
    consents: Consents;
    events: Events;
    clock: Clock;
  },
): interactionPolicy.Prompt[] {
  const { clients, consents, browser, events, clock } = deps;

  const sessionCheck = (
    reason: string,
    description: string,
    fails: (ctx: KoaContextWithOIDC, session: Session) => boolean,
  ) =>
    new Check(reason, description, 'login_required', async (ctx) => {
      const live = await browser.session(outer(ctx));
      return live !== undefined && fails(ctx, live.session);
    });
  const justSignedIn = (ctx: KoaContextWithOIDC, session: Session): boolean =>
    ctx.oidc.result?.signedIn === session.id;
  const misses = ({ evidence }: Session, required: Requirement): boolean =>
    !meets(evidence, required, clock.now());
  const clientRequires = (ctx: KoaContextWithOIDC): Requirement =>
    requirementOf(clientOf(clients, ctx.oidc.client), clients, param(ctx, 'acr_values'));

  const login = promptWith(
    'login',
    (ctx) => ({ startedAt: clock.now(), userCode: userCodeOf(ctx) }),
    new Check('no_session', 'the user is not signed in', 'login_required', (ctx) => !ctx.oidc.account),
    new Check('access', NOT_ADMITTED, 'access_denied', async (ctx) => {
      const live = await browser.session(outer(ctx));
      if (!live || nextStep(live.session.evidence, clientRequires(ctx)).kind !== 'denied') return false;
      // Otherwise the page that says so records it.
      if (ctx.oidc.prompts.has('none')) {
        const who = { accountId: live.account.id, clientId: ctx.oidc.client?.clientId };
        await events.record('access.denied', {
          ...who,
          caller: outer(ctx).state.caller,
          details: { reason: 'access' },
        });
      }
      return true;
    }),
    sessionCheck('steps_owed', 'this request requires a further sign-in step, such as MFA', (ctx, session) =>
      misses(session, clientRequires(ctx)),
    ),
    newClientRisk(deps),
    sessionCheck('login_prompt', 'a new sign-in was requested', (ctx, session) => {
      return FRESH_PROMPTS.some((name) => ctx.oidc.prompts.has(name)) && !justSignedIn(ctx, session);
    }),
    sessionCheck('max_age', 'the sign-in is older than max_age', (ctx, session) => {
      const maxAge = Number(param(ctx, 'max_age') ?? Infinity) * SECOND;
      return misses(session, { ...clientRequires(ctx), maxAge }) && !justSignedIn(ctx, session);
    }),
    sessionCheck('session_max', "the sign-in is older than this client's session_max", (ctx, session) => {
      return misses(session, {
        ...clientRequires(ctx),
        sessionMax: clientOf(clients, ctx.oidc.client).tokens.session_max,
      });
    }),
    sessionCheck('id_token_hint', 'id_token_hint names another account', (ctx, session) => {
      // The provider checked the hint when the request began, and does not read it again when it resumes.
      const hint = param(ctx, 'id_token_hint');
      if (!hint || decodeJwt(hint).sub === session.accountId) return false;
      if (justSignedIn(ctx, session)) throw new errors.LoginRequired('id_token_hint names another account');
      return true;
    }),
  );

  const consent = promptWith(
    'consent',
    (ctx) => ({ startedAt: clock.now(), userCode: userCodeOf(ctx), access: accessAskedFor(ctx) }),
    new Check('consent', 'the user has not given consent to this app', 'consent_required', async (ctx) => {
      const client = clientOf(clients, ctx.oidc.client);
      const redirectUri = param(ctx, 'redirect_uri');
      // The provider checked it when the request began, and the client may have lost it since.
      if (redirectUri && !ctx.oidc.client?.redirectUriAllowed(redirectUri))
        throw new errors.InvalidRedirectUri();
      const accountId = ctx.oidc.account?.accountId ?? '';
      const justAllowed = ctx.oidc.result?.allowedBy === accountId;
      // RFC 8252 §8.6: any program on the device can claim a custom scheme or a loopback port.
      // One that registered itself does not get round that by calling itself a web app.
      const onDevice = client.application_type === 'native' || clients.isDynamic(client.client_id);
      const couldBeImpostor = onDevice && !redirectUri?.startsWith('https:');
      // A document can gain redirect URIs at any time, so an earlier consent holds only for its own host.
      const leavesPublisher =
        clients.isDynamic(client.client_id) &&
        isDocumentId(client.client_id) &&
        URL.parse(redirectUri ?? '')?.host !== new URL(client.client_id).host;
      // RFC 8628 §5.4: a stranger may have sent the user the code of a device of their own.
      if ((couldBeImpostor || leavesPublisher || isForDevice(ctx)) && !justAllowed) return true;
      if (client.first_party) return false;
      if (ctx.oidc.prompts.has('consent') && !justAllowed) return true;
      return !(await consents.cover(accountId, client.client_id, accessAskedFor(ctx)));
    }),
  );

  return [login, consent, promptWith('create', () => ({})), promptWith('select_account', () => ({}))];
}

/** A value that `prompt` may have, with these checks in place of the built-in one. */
function promptWith(
  name: string,
  details: (ctx: KoaContextWithOIDC) => Record<string, unknown>,
  ...checks: interactionPolicy.Check[]
): interactionPolicy.Prompt {
  const prompt = new Prompt({ name, requestable: true }, details, ...checks);
  // The built-in check comes first, so this removes it even where ours has the same name.
  prompt.checks.remove(`${name}_prompt`);
  return prompt;
}
