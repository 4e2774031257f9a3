import { createHash, randomUUID } from 'node:crypto';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { clock, HOUR } from './clock.js';
import { startReceiver } from './receiver.js';

export const CLIENT = { client_id: 'our-app', client_secret: 'the secret at the provider' };

const json = (body, status = 200) => ({ status, body, headers: { 'content-type': 'application/json' } });

/**
 * One local server that answers as the docs of GitHub Enterprise Server, Google and Microsoft say. It signs in
 * `next` without asking: for GitHub `{user, emails}`, and otherwise `{claims}` for the ID token.
 */
export async function startStandIns() {
  const [keys, otherKeys] = await Promise.all([generateKeyPair('RS256'), generateKeyPair('RS256')]);
  const [codes, tokens] = [new Map(), new Map()];

  function authorize({ searchParams: asked }) {
    const [back, code] = [new URL(asked.get('redirect_uri')), randomUUID()];
    const { error, iss } = standIns.next;
    codes.set(code, { ...standIns.next, asked });
    const answer = { ...(error ? { error } : { code }), state: asked.get('state'), ...(iss && { iss }) };
    back.search = new URLSearchParams(answer);
    return { status: 302, headers: { location: back.href } };
  }

  /** Gives what the code was for, or else GitHub's name for what is wrong. */
  function redeem(body) {
    const form = Object.fromEntries(new URLSearchParams(body));
    const grant = codes.get(form.code);
    codes.delete(form.code);
    const challenge = createHash('sha256').update(form.code_verifier).digest('base64url');
    if (form.client_id !== CLIENT.client_id || form.client_secret !== CLIENT.client_secret)
      return { error: 'incorrect_client_credentials' };
    if (grant?.asked.get('code_challenge') !== challenge) return { error: 'bad_verification_code' };
    if (grant.asked.get('redirect_uri') !== form.redirect_uri) return { error: 'redirect_uri_mismatch' };
    const token = `gho_${randomUUID()}`;
    tokens.set(`Bearer ${token}`, grant);
    return { grant, answer: { access_token: token, token_type: 'bearer' } };
  }

  function gitHub(url, { body, headers }) {
    if (url.pathname === '/login/oauth/authorize') return authorize(url);
    if (url.pathname === '/login/oauth/access_token') {
      const { error, answer } = redeem(body);
      const fields = error ? { error } : { ...answer, scope: 'user:email' };
      return headers.accept === 'application/json'
        ? json(fields)
        : { body: `${new URLSearchParams(fields)}` };
    }
    const grant = headers['user-agent'] && tokens.get(headers.authorization);
    if (!grant) return json({ message: 'Requires authentication' }, 401);
    if (url.pathname === '/api/v3/user') return json(grant.user);
    const mayRead = grant.emails && grant.asked.get('scope') === 'user:email';
    return url.pathname === '/api/v3/user/emails' && mayRead ? json(grant.emails) : json({}, 404);
  }

  async function openId(url, { body }) {
    const base = standIns.url;
    const tenant = /^\/(.+)\/v2\.0\//.exec(url.pathname)?.[1];
    if (url.pathname.endsWith('/.well-known/openid-configuration')) {
      const shared = ['common', 'organizations'].includes(tenant);
      return json({
        issuer: standIns.callsItself ?? (tenant ? `${base}/${shared ? '{tenantid}' : tenant}/v2.0` : base),
        authorization_endpoint: `${base}/authorize`,
        token_endpoint: `${base}/token`,
        jwks_uri: `${base}/keys`,
      });
    }
    if (url.pathname === '/authorize') return authorize(url);
    if (url.pathname === '/keys') return json({ keys: [await exportJWK(keys.publicKey)] });
    const { grant, answer } = redeem(body);
    if (!grant) return json({ error: 'invalid_grant' }, 400);
    const { claims, asked, otherKey } = grant;
    const iss = claims.tid ? `${base}/${claims.tid}/v2.0` : base;
    const id_token = await new SignJWT({ iss, aud: CLIENT.client_id, nonce: asked.get('nonce'), ...claims })
      .setProtectedHeader({ alg: 'RS256' })
      .setIssuedAt(new Date(clock.now()))
      .setExpirationTime(new Date(clock.now() + HOUR))
      .sign((otherKey ? otherKeys : keys).privateKey);
    const unsigned = `${Buffer.from('{"alg":"none"}').toString('base64url')}.${id_token.split('.')[1]}.`;
    return json({ ...answer, id_token: grant.unsigned ? unsigned : id_token });
  }

  const standIns = await startReceiver((request) => {
    const url = new URL(request.url, standIns.url);
    if (standIns.down) return 503;
    return (/^\/(login|api)\//.test(url.pathname) ? gitHub : openId)(url, request);
  });
  standIns.issued = () => [...tokens.keys()].map((header) => header.slice('Bearer '.length));
  return standIns;
}
