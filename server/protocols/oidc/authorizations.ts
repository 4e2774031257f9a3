import { errors } from 'oidc-provider';
import type { Uses } from '../../config/base.ts';
import type { Client } from '../../config/client.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Context } from '../../http/context.ts';
import { MINUTE, SECOND } from '../../kernel/clock.ts';
import type { Access } from '../../sessions/consents.ts';
import type { Requirement } from '../../sessions/evidence/next-step.ts';
import { requirementOf } from '../../sessions/evidence/requirements.ts';
import { CHALLENGED } from './new-client-risk.ts';
import { FRESH_PROMPTS } from './policy.ts';
import type { Protocol } from './protocol.ts';
import { clientOf } from './provider-context.ts';

/** An app's authorization request, while it waits at our pages. */
export interface Authorization {
  uid: string;
  client: Client;
  /** Empty for a device, which has a `userCode` instead. */
  redirectUri: string;
  userCode?: string;
  needs: 'sign-in' | 'consent';
  requirement: Requirement;
  /** A session will do only if its sign-in was later than this. */
  signedInAfter: number;
  opensRegistration: boolean;
  loginHint?: string;
  uiLocales?: string;
  access: Access[];
  /** When its cookies run out, however long it is kept. */
  endsAt: number;
}

/** What an app's `prompt=login` or `max_age` asks for. The client's `session_max` is no demand for a fresh sign-in. */
export function demandedBy(
  { signedInAfter, opensRegistration, client }: Authorization,
  now: number,
): number | undefined {
  const demanded = now - signedInAfter < client.tokens.session_max - MINUTE;
  return demanded && !opensRegistration ? signedInAfter : undefined;
}

export type Outcome =
  { signedIn: string } | { allowedBy: string } | { error: 'access_denied'; error_description: string };

interface Deps extends Uses<'clock'> {
  protocol: Protocol;
  clients: Clients;
  /** Keeps the request at least until then. */
  extend: (uid: string, until: number) => Promise<void>;
}

export class Authorizations {
  constructor(private readonly deps: Deps) {}

  /** Only for the browser that began it, which has a signed cookie for this path. */
  async find(ctx: Context, uid: string): Promise<Authorization | undefined> {
    const { protocol, clients, clock } = this.deps;
    const interaction = await protocol.provider
      .interactionDetails(protocol.requestFor(ctx), ctx.res)
      .catch(ignoreNotFound);
    const params = interaction?.params as Record<string, string | undefined> | undefined;
    if (interaction?.uid !== uid || !params || !clients.find(params.client_id)) return undefined;

    const client = clientOf(clients, { clientId: params.client_id });
    const { name, reasons, details } = interaction.prompt;
    const prompts = params.prompt?.split(' ') ?? [];
    const fresh =
      prompts.some((prompt) => FRESH_PROMPTS.includes(prompt)) || reasons.includes('id_token_hint');
    const oldest = Math.min(Number(params.max_age ?? Infinity) * SECOND, client.tokens.session_max);
    return {
      uid,
      client,
      redirectUri: params.redirect_uri ?? '',
      userCode: details.userCode as string | undefined,
      needs: name === 'consent' ? 'consent' : 'sign-in',
      requirement: {
        ...requirementOf(client, clients, params.acr_values),
        challenged: reasons.includes(CHALLENGED) || undefined,
      },
      signedInAfter: fresh ? Number(details.startedAt) : clock.now() - oldest,
      opensRegistration: prompts.includes('create'),
      endsAt: interaction.exp * SECOND,
      uiLocales: params.ui_locales,
      loginHint: params.login_hint,
      access: (details.access ?? []) as Access[],
    };
  }

  extend({ uid }: Authorization, until: number): Promise<void> {
    return this.deps.extend(uid, until);
  }

  /** Gives the URL at which the request is checked again and answered, unless it has been answered already. */
  resolve(ctx: Context, outcome: Outcome): Promise<string | undefined> {
    const { protocol } = this.deps;
    return protocol.provider
      .interactionResult(protocol.requestFor(ctx), ctx.res, outcome)
      .catch(ignoreNotFound);
  }
}

function ignoreNotFound(error: unknown): undefined {
  if (error instanceof errors.SessionNotFound) return undefined;
  throw error;
}
