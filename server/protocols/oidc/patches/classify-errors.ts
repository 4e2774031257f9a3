import { errors, type ErrorOut } from 'oidc-provider';
import { DEVICE_GRANT } from '../../../config/client-schema.ts';

/** By error code. Those that share `invalid_request` differ only in their wording, so they are listed by that. */
const causes = {
  unsupported_response_type: 'responseType',
  unsupported_grant_type: 'grantType',
  unauthorized_client: 'clientGrant',
  request_not_supported: 'requestObject',
  request_uri_not_supported: 'requestUri',
  registration_not_supported: 'registration',
  'requested response_mode is not allowed for the requested response_type': 'responseType',
  'requested response_type is not allowed for this client': 'clientCodeGrant',
  [`${DEVICE_GRANT} is not allowed for this client` as const]: 'clientDeviceGrant',
  'Authorization Server policy requires PKCE to be used for this request': 'noPkce',
  'code_challenge_method must be provided': 'pkceMethod',
  'not supported value of code_challenge_method': 'pkceMethod',
  'Pushed Authorization Request must be used': 'notPushed',
} as const;

export type RefusalCause = (typeof causes)[keyof typeof causes] | 'noProof';

export function causeOfRefusal(out: Partial<ErrorOut>, thrown?: unknown): RefusalCause | undefined {
  // This one differs from any other `invalid_grant` only in a detail that the provider does not send.
  if (thrown instanceof errors.InvalidGrant && thrown.error_detail === 'DPoP proof JWT not provided')
    return 'noProof';
  const key = out.error === 'invalid_request' ? out.error_description : out.error;
  return (causes as Record<string, RefusalCause | undefined>)[key ?? ''];
}

/** By the detail that the provider keeps from the app, which is told only `invalid_client` or `invalid_grant`. */
const hiddenCauses = [
  [/^invalid secret provided/, 'wrongSecret'],
  [/^the provided authentication mechanism/, 'wrongAuthMethod'],
  [/^authorization code (not found|is expired)/, 'unknownCode'],
  [/^(authorization code already consumed|code already used)/, 'usedCode'],
  [/^client mismatch/, 'otherClient'],
  [/^authorization code redirect_uri mismatch/, 'otherRedirectUri'],
  [/^code_verifier /, 'wrongVerifier'],
  [/^refresh token (not found|is expired|expired)/, 'unknownRefreshToken'],
  [/^refresh token (already used|reused)/, 'usedRefreshToken'],
  [/^grant (not found|is expired)|referenced account not found/, 'ended'],
] as const;

export type HiddenCause = (typeof hiddenCauses)[number][1];

export function hiddenCauseOf(thrown: unknown): HiddenCause | undefined {
  if (!(thrown instanceof errors.OIDCProviderError)) return undefined;
  const detail = thrown.cause instanceof Error ? thrown.cause.message : (thrown.error_detail ?? '');
  return hiddenCauses.find(([pattern]) => pattern.test(detail))?.[1];
}
