import type { ErrorOut, KoaContextWithOIDC } from 'oidc-provider';
import { DEVICE_GRANT, EXCHANGE_GRANT } from '../../config/client-schema.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Log } from '../../kernel/log.ts';
import { causeOfRefusal, type RefusalCause } from './patches/classify-errors.ts';
import { param } from './provider-context.ts';

const codeFlowOnly = {
  error: 'unsupported_response_type',
  error_description: 'the implicit and hybrid flows are off: set response_type=code in the app',
};

const lacksGrant = (grant = ''): ErrorOut => ({
  error: 'unauthorized_client',
  error_description: `this client may not use ${grant}: add it to the client's grant_types`,
});

const advice: Record<RefusalCause, (grantType?: string) => Partial<ErrorOut>> = {
  responseType: () => codeFlowOnly,
  grantType: (grantType) => ({
    error_description:
      grantType === 'password'
        ? 'the password grant is off: set grant_type=authorization_code in the app, or set auth_api on the client and sign in at /v1/auth/login'
        : `set grant_type to authorization_code, refresh_token, client_credentials, ${EXCHANGE_GRANT} or ${DEVICE_GRANT}`,
  }),
  clientGrant: lacksGrant,
  clientCodeGrant: () => lacksGrant('authorization_code'),
  clientDeviceGrant: () => lacksGrant(DEVICE_GRANT),
  noPkce: () => ({
    error_description:
      'PKCE is required: set code_challenge_method=S256 in the app (in Apache, OIDCPKCEMethod S256), or require_pkce: false on a confidential client',
  }),
  pkceMethod: () => ({
    error_description: 'PKCE must use SHA-256: set code_challenge_method=S256 in the app',
  }),
  notPushed: () => ({
    error_description:
      'this client has require_pushed_authorization_requests, so push the request to /oauth/par first',
  }),
  requestObject: () => ({
    error_description: 'request objects are not supported: send plain parameters instead of request',
  }),
  requestUri: () => ({
    error_description:
      'request_uri is accepted only at /oauth/authorize, and only if it came from /oauth/par',
  }),
  registration: () => ({
    error_description: 'the registration parameter is not supported: register the client first',
  }),
  noProof: () => ({
    error: 'invalid_dpop_proof',
    error_description: 'this client has dpop_bound_access_tokens, so send a DPoP header',
  }),
};

/** Where a request is for something that is off, the error names the setting to change. */
export class Advice {
  readonly #logged = new Set<string>();

  constructor(private readonly deps: { clients: Clients; log: Log }) {}

  add<Answer extends Partial<ErrorOut>>(ctx: KoaContextWithOIDC, answer: Answer, thrown?: unknown): Answer {
    const cause = causeOfRefusal(answer, thrown);
    if (!cause) return answer;
    const advised = { ...answer, ...advice[cause](param(ctx, 'grant_type')) };
    this.#logOnce(ctx.oidc.client?.clientId, cause, advised.error_description);
    return advised;
  }

  /** Several libraries never show an error's description. */
  #logOnce(clientId: string | undefined, cause: RefusalCause, description = ''): void {
    const { clients, log } = this.deps;
    if (!clientId || clients.isDynamic(clientId) || this.#logged.has(`${cause} ${clientId}`)) return;
    this.#logged.add(`${cause} ${clientId}`);
    log.warn({ clientId }, `A client's request was refused: ${description}`);
  }
}
