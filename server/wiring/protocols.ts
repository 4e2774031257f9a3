import { createAdapter } from '../../adapters/oidc/adapter.ts';
import { oneTimeRecords } from '../../adapters/oidc/codes.ts';
import { deviceCodeRecords } from '../../adapters/oidc/device-codes.ts';
import { grantRecords } from '../../adapters/oidc/grants.ts';
import { interactionRecords } from '../../adapters/oidc/interactions.ts';
import { pushedRequestRecords } from '../../adapters/oidc/pushed-requests.ts';
import { accessTokenRecords, refreshTokenRecords } from '../../adapters/oidc/tokens.ts';
import { DynamicClients } from '../directory/clients/dynamic-clients.ts';
import { dynamicRegistrationRoutes } from '../protocols/oidc/dynamic-registration.ts';
import { deviceRoutes } from '../protocols/oidc/device-pages.ts';
import type { Router } from '../http/context.ts';
import type { Signer } from '../sessions/keys/signer.ts';
import { Advice } from '../protocols/oidc/advice.ts';
import { Authorizations } from '../protocols/oidc/authorizations.ts';
import { longestSignIn } from '../protocols/oidc/configuration.ts';
import { Protocol } from '../protocols/oidc/protocol.ts';
import { protocolRoutes } from '../protocols/oidc/routes.ts';
import { SignOut } from '../protocols/oidc/sign-out.ts';
import type { Web } from './http.ts';

export interface ProtocolFace {
  protocol: Protocol;
  authorizations: Authorizations;
}

/** oidc-provider with its records, on its routes. */
export async function mountProtocol(router: Router, web: Web, signer: Signer): Promise<ProtocolFace> {
  const signOut = new SignOut(web);
  const interactions = interactionRecords({ ...web, lifetime: web.settings.codes.flow });
  const records = {
    Interaction: interactions,
    AuthorizationCode: oneTimeRecords('code', web),
    DeviceCode: deviceCodeRecords(web),
    PushedAuthorizationRequest: pushedRequestRecords({ ...web, usedFor: longestSignIn(web.settings) }),
    Grant: grantRecords(web),
    RefreshToken: refreshTokenRecords(web.refreshTokens),
    AccessToken: accessTokenRecords('AccessToken', web),
    ClientCredentials: accessTokenRecords('ClientCredentials', web),
  };
  const dynamicClients = new DynamicClients(web);
  const protocol = new Protocol({
    ...web,
    signOut,
    signer,
    dynamicClients,
    advice: new Advice(web),
    adapter: createAdapter(records, web),
  });
  await protocol.prepare();

  protocolRoutes(router, { ...web, protocol, findGrant: records.Grant.find });
  if (web.settings.dynamic_registration.enabled) dynamicRegistrationRoutes(router, dynamicClients);
  deviceRoutes(router, { ...web, protocol });
  signOut.routes(router);
  return { protocol, authorizations: new Authorizations({ ...web, protocol, extend: interactions.extend }) };
}
