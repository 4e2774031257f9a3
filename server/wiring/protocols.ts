import { availableParallelism } from 'node:os';
import { createAdapter } from '../../adapters/oidc/adapter.ts';
import { oneTimeRecords } from '../../adapters/oidc/codes.ts';
import { deviceCodeRecords } from '../../adapters/oidc/device-codes.ts';
import { grantRecords } from '../../adapters/oidc/grants.ts';
import { interactionRecords } from '../../adapters/oidc/interactions.ts';
import { pushedRequestRecords } from '../../adapters/oidc/pushed-requests.ts';
import { accessTokenRecords, refreshTokenRecords } from '../../adapters/oidc/tokens.ts';
import { workerCount } from '../config/environment.ts';
import { DocumentClients } from '../directory/clients/document-clients.ts';
import { DynamicClients } from '../directory/clients/dynamic-clients.ts';
import { RevocationFeed } from '../protocols/gateway/feed.ts';
import { gatewayRoutes } from '../protocols/gateway/routes.ts';
import { Advice } from '../protocols/oidc/advice.ts';
import { Authorizations } from '../protocols/oidc/authorizations.ts';
import { longestSignIn } from '../protocols/oidc/configuration.ts';
import { deviceRoutes } from '../protocols/oidc/device-pages.ts';
import { DirectTokens } from '../protocols/oidc/direct-tokens.ts';
import { dynamicRegistrationRoutes } from '../protocols/oidc/dynamic-registration.ts';
import { Protocol } from '../protocols/oidc/protocol.ts';
import { protocolRoutes } from '../protocols/oidc/routes.ts';
import { SignOut } from '../protocols/oidc/sign-out.ts';
import { Signer } from '../sessions/keys/signer.ts';
import type { Backing } from './backing.ts';
import type { Setup } from './setup.ts';
import type { Directory } from './directory.ts';
import { createForwardCheck } from './forward-auth.ts';
import type { Http } from './http.ts';
import type { Services } from './services.ts';
import type { SessionsPart } from './sessions.ts';
import type { SignInPart } from './sign-in.ts';

export type Protocols = Awaited<ReturnType<typeof createProtocols>>;

/** oidc-provider with its records, and what gateways ask, on their routes. */
// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the type is the list itself
export async function createProtocols(
  { lifecycle }: Setup,
  { base, broadcast }: Backing,
  { branding, events, languages, limits }: Services,
  { accounts, clients, clientProblems }: Directory,
  { keys, sessions, grants, consents, storedClients, ...sessionsPart }: SessionsPart,
  { risk }: SignInPart,
  { protocolRouter, router, browser, pages, failures, arrivals, checks }: Http,
) {
  const { config, settings } = base;
  const { accessTokens, refreshTokens, revocations, tokenRevocation, tokenClaims, apiKeyCheck } =
    sessionsPart;
  const tokens = {
    keys,
    accessTokens,
    refreshTokens,
    revocations,
    tokenRevocation,
    tokenClaims,
    apiKeyCheck,
  };
  const uses = { ...base, ...tokens, accounts, clients, sessions, grants, consents, browser, pages, limits };
  const interactions = interactionRecords({ ...base, lifetime: () => settings.codes.flow });
  const records = {
    Interaction: interactions,
    AuthorizationCode: oneTimeRecords('code', uses),
    DeviceCode: deviceCodeRecords(base),
    PushedAuthorizationRequest: pushedRequestRecords({ ...base, usedFor: () => longestSignIn(settings) }),
    Grant: grantRecords(uses),
    RefreshToken: refreshTokenRecords(refreshTokens),
    AccessToken: accessTokenRecords('AccessToken', uses),
    ClientCredentials: accessTokenRecords('ClientCredentials', uses),
  };
  const signOut = new SignOut(uses);
  const dynamicClients = new DynamicClients({ ...uses, storedClients });
  const protocol = new Protocol({
    ...uses,
    events,
    risk,
    clientProblems,
    tokenExchange: sessionsPart.tokenExchange,
    languages,
    failures,
    signOut,
    dynamicClients,
    documentClients: new DocumentClients({ ...uses, storedClients }),
    signer: lifecycle.own(new Signer(availableParallelism() / workerCount(config.environment))),
    advice: new Advice(uses),
    adapter: createAdapter(records, uses),
  });
  await protocol.prepare();
  const feed = new RevocationFeed({ ...base, revocations, keys, broadcast });

  protocolRoutes(protocolRouter, {
    ...uses,

    protocol,
    findGrant: records.Grant.find,
  });
  dynamicRegistrationRoutes(protocolRouter, dynamicClients, base);
  deviceRoutes(protocolRouter, { ...uses, protocol });
  signOut.routes(protocolRouter);
  checks.push(
    createForwardCheck({
      ...uses,
      branding,
      clientProblems,
      arrivals,
      signOut,
      findGrant: records.Grant.find,
    }),
  );
  gatewayRoutes(router, { ...uses, feed });
  return {
    feed,
    authorizations: new Authorizations({ ...uses, protocol, extend: interactions.extend }),
    directTokens: new DirectTokens({ ...uses, protocol }),
  };
}
