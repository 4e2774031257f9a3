import type { ErrorOut, KoaContextWithOIDC } from 'oidc-provider';
import { isConfidential, type Client } from '../../config/client.ts';
import type { Explanation } from '../../directory/clients/client-problems.ts';
import { DENIED_BY_HOOK } from './issuance.ts';
import { hiddenCauseOf, type HiddenCause } from './patches/classify-errors.ts';
import { NOT_ADMITTED } from './policy.ts';
import { safeToShow, unknownOrigin, unregisteredUri } from './unregistered-uris.ts';

type Words = [detail: string, fix: string];

/** A device asks until its user has answered. */
const EXPECTED = ['authorization_pending', 'slow_down'];

const SIGN_IN_AGAIN = 'The app must send the user to sign in again.';

const byHiddenCause: Record<HiddenCause, (client: Client) => Words> = {
  wrongSecret: () => [
    'It sent a client secret that is not this app’s.',
    'Paste the current secret into the app. If you no longer have it, rotate it.',
  ],
  wrongAuthMethod: (client) =>
    isConfidential(client)
      ? [
          `It did not authenticate with its ${client.secretHash ? 'client secret' : 'private key'}.`,
          'Give the app its credentials. An app that runs in a browser or on a phone needs a public client instead.',
        ]
      : [
          'It sent a client secret, but this is a public client.',
          'Remove the secret from the app, or create a web app instead.',
        ],
  unknownCode: () => [
    'It sent an authorization code that has expired, or that this server never issued.',
    'Redeem each code within a minute, at the issuer that gave it.',
  ],
  usedCode: () => [
    'It sent an authorization code for the second time, so the tokens from the first time are revoked.',
    'Make sure that the callback runs once. In development, React’s strict mode and a reload both run it twice.',
  ],
  otherClient: () => [
    'It sent a code or refresh token that was issued to another client.',
    'Use the same client_id for signing in, redeeming the code and refreshing.',
  ],
  otherRedirectUri: () => [
    'The redirect_uri in its token request was not the one in its authorization request.',
    'Send the same redirect_uri in both. Behind a proxy, set the app’s public URL.',
  ],
  wrongVerifier: () => [
    'Its PKCE code_verifier was missing, or did not match the code_challenge.',
    'Keep the verifier in the user’s session from the redirect to the callback, and send it with the code.',
  ],
  unknownRefreshToken: () => [
    'It sent a refresh token that has expired, or that this server does not know.',
    SIGN_IN_AGAIN,
  ],
  usedRefreshToken: () => [
    'It sent a refresh token that had already been replaced, so that user’s tokens for this app are revoked.',
    'Store the new refresh token from each answer, and let only one request refresh at a time.',
  ],
  ended: () => [
    'It used a grant that has ended: the user signed out, lost access or was disabled, or the tokens were revoked.',
    SIGN_IN_AGAIN,
  ],
};

const byDescription: Record<string, Words> = {
  [NOT_ADMITTED]: [
    'A user whom this app’s access rule does not admit tried to sign in.',
    'If they should have access, give them one of its roles or groups. The audit log names them under access.denied.',
  ],
  [DENIED_BY_HOOK]: [
    'The claims hook denied the tokens.',
    'If that was not meant, change the hook. The audit log names the user under access.denied.',
  ],
};

/** What an operator is told of a request that oidc-provider has refused. `out` is what the app was told. */
export function explainRefusal(
  ctx: KoaContextWithOIDC,
  client: Client,
  out: ErrorOut,
  thrown: unknown,
): Explanation | undefined {
  const { error, error_description: description = error } = out;
  const sent = (name: string): string =>
    [(ctx.oidc.params ?? ctx.query)[name]]
      .flat()
      .filter((value) => typeof value === 'string')
      .join(' ');
  if (EXPECTED.includes(error)) return undefined;
  if (error === 'invalid_redirect_uri' || description.startsWith('redirect_uri did not match'))
    return unregisteredUri(error, client, 'redirect_uris', sent('redirect_uri'));
  if (description.startsWith('post_logout_redirect_uri not'))
    return unregisteredUri(error, client, 'post_logout_redirect_uris', sent('post_logout_redirect_uri'));
  if (description.startsWith('origin ')) return unknownOrigin(error, ctx.get('origin'));

  const cause = hiddenCauseOf(thrown);
  const [detail, fix] =
    (cause && byHiddenCause[cause](client)) ??
    (Object.hasOwn(byDescription, description) ? byDescription[description] : undefined) ??
    byCode(client, out, thrown, sent) ??
    fromDescription(description);
  return { error, detail, fix };
}

function byCode(
  client: Client,
  out: ErrorOut,
  thrown: unknown,
  sent: (name: string) => string,
): Words | undefined {
  switch (out.error) {
    case 'invalid_target':
      return [
        `It asked for the API ${safeToShow(sent('resource'))}; it may call ${client.apis.join(', ') || 'none'}.`,
        'Add that API to this app, or correct resource or audience in the app. It must match exactly.',
      ];
    case 'invalid_scope':
      return [
        `Its request for the scope “${(thrown as { scope?: string }).scope?.slice(0, 200) ?? ''}” was refused: ${out.error_description}.`,
        'Add the API that has that scope to this app, or change the scopes that the app asks for.',
      ];
    case 'login_required':
    case 'consent_required':
      return [
        `It asked with prompt=none, and ${out.error_description}.`,
        'The app must then ask again without prompt=none. In a frame on another site, browsers send no session cookie, so use refresh tokens.',
      ];
    case 'temporarily_unavailable':
      return [String(out.error_description), 'The overview says why, until the hook works again.'];
    case 'access_denied':
      return [
        `Access was denied: ${out.error_description}.`,
        'Nothing is wrong with the set-up. The app should let the user try again.',
      ];
    default:
      return undefined;
  }
}

/** Gatehouse's own descriptions say what is wrong, and after a colon what to do. */
function fromDescription(description: string): Words {
  const [, problem = description, advice] = /^(.*?): (.+)$/s.exec(description) ?? [];
  const sentence = (text: string): string =>
    `${text.replace(/^[a-z]+\b(?!_)/, capitalised).replace(/\.$/, '')}.`;
  return [
    sentence(problem),
    advice ? sentence(advice) : 'Correct the request in the app. Its library’s log shows what it sent.',
  ];
}

function capitalised(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1);
}
