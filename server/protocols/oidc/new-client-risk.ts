import { errors, interactionPolicy } from 'oidc-provider';
import type { Uses } from '../../config/base.ts';
import { EXCHANGE_GRANT } from '../../config/client-schema.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import { mainIdentifier } from '../../directory/users/contacts.ts';
import type { Browser } from '../../http/browser.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { meets } from '../../sessions/evidence/next-step.ts';
import { requirementOf } from '../../sessions/evidence/requirements.ts';
import type { Grants } from '../../sessions/grants.ts';
import type { Risk } from '../../sign-in/protection/risk.ts';
import { outer } from './outer-context.ts';
import { clientOf } from './provider-context.ts';

/** Why a request stopped at our pages, if it was for this check. */
export const CHALLENGED = 'risk_challenge';

export interface NewClientRiskDeps extends Uses<'settings'> {
  clients: Clients;
  browser: Browser;
  grants: Grants;
  risk: Risk;
}

/** With `hooks.risk.new_client`, asks the hook each time that a session reaches a client that it has had no tokens for. */
export function newClientRisk({
  settings,
  clients,
  browser,
  grants,
  risk,
}: NewClientRiskDeps): interactionPolicy.Check {
  return new interactionPolicy.Check(
    CHALLENGED,
    'this request requires MFA',
    'login_required',
    async (ctx) => {
      const live = settings.hooks.risk?.new_client ? await browser.session(outer(ctx)) : undefined;
      if (!live) return false;
      const { evidence, clientIds } = live.session;
      const client = clientOf(clients, ctx.oidc.client);
      const clientId = client.client_id;
      if (evidence.signedInTo === clientId) return false;
      if (clientIds.includes(clientId)) {
        if (!client.grant_types.includes(EXCHANGE_GRANT)) return false;
        // An exchange also puts its client among the session's, and the hook was not asked for that.
        const own = await grants.liveOf(live.account.id);
        if (own.some((one) => one.clientId === clientId && one.sessionId === live.session.id)) return false;
      }

      const identifier = mainIdentifier(live.account);
      const question = {
        identifier,
        clientId,
        newDevice: !evidence.deviceTrusted,
        logAs: { accountId: live.account.id, identifier },
      };
      const challenged = await risk
        .ask('new_client', question, outer(ctx).state.caller)
        .catch((error: unknown) => {
          const denied = error instanceof Refusal && error.code === 'RISK_DENIED';
          throw denied ? new errors.AccessDenied('the risk hook denied this request') : error;
        });
      return challenged && !meets(evidence, { ...requirementOf(client, clients), challenged });
    },
  );
}
