// An app's side: asking for a code, redeeming it, refreshing.
import { createHash } from 'node:crypto';
import { decodeJwt } from 'jose';
import { MINUTE } from '../../../support/clock.js';
import { tokensIn } from './gatehouse.js';
import { browse } from './hosted.js';
import { ACR_MFA, checkNothingHolds, checkTokens, earned, staysEnded } from './invariants.js';
import { DEVICE_GRANT } from './settings.js';

const VERIFIER = 'a'.repeat(43);
export const callbackOf = ({ id }) => `https://${id}.example/callback`;

export function authorizationPath(client, more) {
  return `/oauth/authorize?${new URLSearchParams({
    client_id: client.id,
    response_type: 'code',
    redirect_uri: callbackOf(client),
    scope: 'openid',
    code_challenge: createHash('sha256').update(VERIFIER).digest('base64url'),
    code_challenge_method: 'S256',
    ...more,
  })}`;
}

/** Gives the grant, with its code still to be redeemed. Undefined if the person did not get through. */
export async function authorize(world, place, client, asked = {}) {
  const { model, gatehouse } = world;
  const { scopes = ['openid'], askedMfa, prompt, byDevice } = asked;
  const params = {
    scope: scopes.join(' '),
    ...(askedMfa && { acr_values: ACR_MFA }),
    ...(prompt && { prompt }),
  };
  const consent = () => model.consents.set(client, [...(model.consents.get(client) ?? []), ...scopes]);

  let code;
  if (byDevice) {
    const { device_code, user_code } = await gatehouse.oauth(client, 'device', params);
    const typeIt = async () => (await place.browser.open('/device')).submit({ user_code });
    const { heading } = await browse(world, place, typeIt, consent);
    if (heading === 'Your device is connected') code = { grant_type: DEVICE_GRANT, device_code };
  } else {
    const { left, params: answer } = await browse(world, place, authorizationPath(client, params), consent);
    const form = {
      grant_type: 'authorization_code',
      redirect_uri: callbackOf(client),
      code_verifier: VERIFIER,
    };
    if (left && answer.code) code = { ...form, code: answer.code };
  }
  if (!code) return undefined;

  earned(place.session, `${place.name} got a code with no sign-in`);
  staysEnded(place.signedIn, `${place.session.name} got a code after ${place.session.ended}`);
  checkNothingHolds(world, place.session.proofs);
  earned(model.hasFactor || !client.requiresFactor, `${place.session.name} got a code with no factor`);
  const grant = Object.assign(model.addGrant(place.session, client, { scopes, askedMfa }), { code });
  earned(model.suffices(grant), `${place.session.name} got a code for ${client.name} with too little`);
  return grant;
}

export async function redeem(world, grant) {
  const { client, scopes, session, code } = grant;
  grant.code = undefined;
  const tokens = tokensIn(await world.gatehouse.oauth(client, 'token', code));
  if (!tokens) return world.say(`(${grant.name} is refused)`);

  grant.offline = !client.firstParty && scopes.includes('offline_access');
  if (!grant.offline) grant.ended ??= session.ended;
  keepTokens(world, grant, tokens);
  const allowed = world.model.consents.get(client) ?? [];
  earned(client.firstParty || scopes.every((one) => allowed.includes(one)), `${grant.name} had no consent`);
  world.say(`=> ${grant.name}`);
  world.reach(`tokens by ${code.device_code ? 'device code' : 'code'}`);
}

export async function refresh(world, grant) {
  const spent = grant.tokens.refresh;
  const tokens = await world.gatehouse.refresh(grant.client, spent);
  if (!tokens) return world.say(`(${grant.name} is refused)`);
  keepTokens(world, grant, tokens);
  grant.spent = spent;
  if (grant.offline && grant.session.ended) world.reach('offline grant outlives its session');
}

export function keepTokens(world, grant, tokens) {
  checkTokens(world, grant, tokens);
  Object.assign(grant, { tokens, expiresAt: world.model.now + 15 * MINUTE });
  const acr = decodeJwt(tokens.access).acr === ACR_MFA ? 'mfa' : 'basic';
  world.reach(`acr ${acr} for a client with mfa ${grant.client.mfa}`);
  if (grant.acr === 'mfa' && acr === 'basic') world.reach('grant falls to acr basic');
  grant.acr = acr;
}

/** Asks each session and grant that has gained or lost evidence for tokens, which shows what the server makes of it. */
export async function tryWhatChanged(world) {
  for (const grant of world.model.grants.filter(({ changed }) => changed)) {
    grant.changed = false;
    if (grant.tokens?.refresh && !grant.ended) await refresh(world, grant);
  }
  for (const place of world.places.filter(({ browser, session }) => browser && session?.changed)) {
    place.session.changed = false;
    world.say(`| ${place.session.name} is tried:`);
    const grant = await authorize(world, place, world.client('web'), { prompt: 'none' });
    if (grant) await redeem(world, grant);
  }
}
