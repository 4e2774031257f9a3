// Calls to the JSON API with an access token: by the app that it was issued to, or by someone it has leaked to.
import { tokensIn } from './gatehouse.js';
import { keepTokens, refresh } from './grants.js';
import { replacePassword, setUpTotp } from './required-actions.js';
import { codeFrom, identifierFor, noteSignIn } from './sign-in.js';

export async function login(world, place, client, { mfa = false } = {}) {
  const password = world.pickSecret(place.person, 'password');
  if (!password) return;
  const shown = [proofOf(world, place, password)];
  const name = identifierFor(world, place.person);
  const answer = await world.gatehouse.api(client, 'POST login', {
    [name.includes('@') ? 'email' : 'username']: name,
    password: password.value,
    deviceToken: place.device?.value,
    mfa,
  });
  await finishLogin(world, place, client, answer, { shown, mfa });
}

export async function loginByCode(world, place, client) {
  const call = (path, body) =>
    world.gatehouse.api(client, `POST ${path}`, { deviceToken: place.device?.value, ...body });
  const secret = world.pickSecret(place.person, 'email', 'phone');
  const { flowToken } = await call('identify', { [secret.kind]: secret.value });
  await call('otp/send', { flowToken, channel: secret.kind === 'email' ? 'email' : 'sms' });
  const { code: otp } = (await world.gatehouse.newest(secret, /is your/)) ?? {};
  await call('otp/verify', { flowToken, otp });
  const shown = [{ ...proofOf(world, place, secret), first: true }];
  const answer = await call('login', { flowToken, rememberDevice: world.dice.chance(0.6) });
  await finishLogin(world, place, client, answer, { shown, mfa: false });
}

function proofOf(world, place, secret) {
  world.say(secret.name);
  place.noteTyped(secret);
  return { secret, at: world.model.now };
}

async function finishLogin(world, place, client, answer, { shown, mfa }) {
  const [{ gatehouse, model, dice }, deviceToken] = [world, place.device?.value];
  const offered = answer.code === 'MFA_REQUIRED' ? answer.methods : [];
  const kinds = offered.filter((method) => !['passkey', 'sms'].includes(method));
  const second = world.pickSecret(place.person, ...kinds);
  const code = second && (await codeFrom(world, second));
  if (code) {
    shown.push(proofOf(world, place, second));
    const typed = { method: second.kind, code, deviceToken, rememberDevice: dice.chance(0.6) };
    answer = await gatehouse.api(client, 'POST mfa/verify', { mfaToken: answer.mfaToken, ...typed });
  }
  if (answer.code === 'PASSWORD_CHANGE_REQUIRED')
    await replacePassword(world, place, shown, async (newPassword) => {
      const body = { flowToken: answer.flowToken, newPassword, deviceToken };
      answer = await gatehouse.api(client, 'POST password/replace', body);
      return answer.ok || answer.code === 'FACTOR_REQUIRED';
    });
  if (answer.code === 'FACTOR_REQUIRED') {
    const { mfaToken } = answer;
    const { secret } = await gatehouse.api(client, 'POST mfa/totp/start', { mfaToken });
    await setUpTotp(world, place, shown, secret, async (code) => {
      answer = await gatehouse.api(client, 'POST mfa/verify', { mfaToken, code, deviceToken });
      return answer.recoveryCodes ?? [];
    });
  }
  if (!answer.ok) return world.say(`(${answer.code})`);

  await noteSignIn(world, place, shown, answer.deviceToken);
  place.grant = model.addGrant(place.session, client, { askedMfa: mfa });
  keepTokens(world, place.grant, tokensIn(answer));
  world.say(`=> ${place.grant.name}`);
}

/** The access tokens that strangers hold, and that should still work. */
export function leakedTokens({ places, model }) {
  const all = places.flatMap(({ stolen }) => stolen ?? []);
  return all.filter(({ grant, expiresAt }) => !grant.ended && model.now < expiresAt);
}

const stolenAndLive = (world, { stolen }) => leakedTokens(world).includes(stolen);

/** Picks an app, which signs in if it has no token. Gives `{place, grant, call}`, or undefined if it still has none. */
export async function pickBearer(world) {
  const { model, dice, gatehouse } = world;
  const place = world.pickPlace('app', (one) => (stolenAndLive(world, one) ? 8 / world.prospects(one) : 1));
  const stolen =
    stolenAndLive(world, place) || !world.knowsLive(place.person, 'password') ? place.stolen : undefined;
  if (!stolen && (!place.grant || (place.grant.ended && dice.chance(0.85))))
    await login(world, place, pickJsonClient(world));
  const grant = stolen?.grant ?? place.grant;
  if (!grant) return undefined;
  if (!stolen && model.now >= grant.expiresAt) await refresh(world, grant);

  world.say(`with ${stolen ? 'the leaked' : 'its'} token of ${grant.name}`);
  async function call(route, body) {
    const answer = await gatehouse.api(grant.client, route, body, (stolen ?? grant.tokens).access);
    if (!answer.ok) world.say(`(${answer.code})`);
    return answer;
  }
  return { place, grant, call };
}

export function pickJsonClient(world) {
  return world.client(world.dice.oneOf({ mobile: 4, 'mobile-lax': 1, 'mobile-private': 1.5 }));
}
