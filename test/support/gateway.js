import { createVerifier } from 'gatehouse-verifier';
import { ORDERS } from './settings.js';
import { eventually } from './wait.js';

export const API_CLIENT = { authorization: `Basic ${btoa('orders-api:orders-api-secret')}` };

export function check({ origin }, token, query = `audience=${ORDERS}`, options = {}) {
  return fetch(`${origin}/v1/gateway/verify?${query}`, {
    headers: token ? { authorization: `Bearer ${token}` } : {},
    ...options,
  });
}

/** `ok`, or the code of the gateway check's refusal. */
export async function gatewaySays(server, token) {
  const answer = await check(server, token);
  return answer.ok ? 'ok' : (await answer.json()).code;
}

const open = [];
afterEach(() => Promise.all(open.splice(0).map((verifier) => verifier.close())));

/** A verifier for the orders API, closed after the test. A busy test machine may pause for longer than the default silence. */
export function newVerifier({ issuer }, options) {
  const errors = [];
  const client = { audience: ORDERS, clientId: 'orders-api', clientSecret: 'orders-api-secret' };
  const verifier = createVerifier({
    issuer,
    ...client,
    maxSilence: 10_000,
    onError: (error) => errors.push(error.message),
    ...options,
  });
  open.push(verifier);
  const says = (token, requirements) =>
    verifier.verify(token, requirements).then(
      () => 'ok',
      ({ code }) => code,
    );
  return {
    ...verifier,
    errors,
    says,
    comesToSay: (token, code) =>
      eventually(async () => (await says(token)) === code, `the verifier to say ${code}`),
    feedIs: (up) => eventually(() => verifier.stats().feedUp === up, `feedUp to be ${up}`),
  };
}
