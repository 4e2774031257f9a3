import { setTimeout as pause } from 'node:timers/promises';
import { newPerson, registered } from '../../support/people.js';
import { ORDERS } from '../../support/settings.js';
import { eventually, times } from '../../support/wait.js';

const LONGEST_RUN = 60_000;
/** Far beyond any of Gatehouse's own limits: a request that takes this long has hung. */
const HUNG_AFTER = 20_000;

/** Apps and people at work through the load balancer. It keeps what it was promised, so that a test can hold the cluster to it. */
export function createLoad(cluster) {
  const promised = { mail: [], accounts: [], revoked: [] };
  let [chains, unverified, machineToken] = [[], [], undefined];

  async function call(path, { form, json, ...headers }) {
    try {
      const response = await fetch(cluster.origin + path, {
        method: form || json ? 'POST' : 'GET',
        body: form ? new URLSearchParams(form) : JSON.stringify(json),
        headers: { ...headers, ...(json && { 'content-type': 'application/json' }) },
        signal: AbortSignal.timeout(HUNG_AFTER),
      });
      const text = await response.text();
      const body = text.startsWith('{') ? JSON.parse(text) : {};
      const { ok, status } = response;
      return {
        body,
        outcome: ok
          ? 'ok'
          : status === 502 || status === 503
            ? String(status)
            : (body.error ?? body.code ?? text),
      };
    } catch (error) {
      return { body: {}, outcome: error.name === 'TimeoutError' ? 'hung' : '502' };
    }
  }
  const as = (client, path, form) =>
    call(path, { form: { ...form, client_id: client, client_secret: `${client}-secret` } });
  const check = (token) =>
    call(`/v1/gateway/verify?audience=${ORDERS}`, { authorization: `Bearer ${token}` });

  async function refresh(chain) {
    const { body, outcome } = await as('web', '/oauth/token', {
      grant_type: 'refresh_token',
      refresh_token: chain.token,
    });
    chain.token = body.refresh_token ?? chain.token;
    return outcome;
  }

  async function revoke() {
    const issued = await as('machine', '/oauth/token', { grant_type: 'client_credentials' });
    if (issued.outcome !== 'ok') return issued.outcome;
    const { outcome } = await as('machine', '/oauth/revoke', { token: issued.body.access_token });
    if (outcome === 'ok') promised.revoked.push(issued.body.access_token);
    return outcome;
  }

  async function checkRevoked() {
    const { outcome } = await check(promised.revoked.at(-1));
    return { TOKEN_REVOKED: 'ok', ok: 'revived' }[outcome] ?? outcome;
  }

  async function signUp() {
    const index = unverified.findIndex(({ email }) => cluster.mail.to(email).length > 0);
    if (index >= 0) {
      const [{ userId, email }] = unverified.splice(index, 1);
      const { outcome } = await call('/v1/auth/verify', {
        json: { userId, otp: cluster.mail.to(email)[0].code },
      });
      if (outcome === 'ok') promised.accounts.push(userId);
      return outcome;
    }
    const person = newPerson();
    const { body, outcome } = await call('/v1/auth/register', { json: person });
    if (outcome === 'ok') {
      promised.mail.push(person.email);
      unverified.push({ ...person, ...body });
    }
    return outcome;
  }

  const load = {
    promised,

    /** Signs in anew, as people must once Redis has lost their tokens. */
    async signIn() {
      chains = await times(3, async () => ({ token: (await registered(cluster)).tokens.refresh_token }));
      machineToken = (await as('machine', '/oauth/token', { grant_type: 'client_credentials' })).body
        .access_token;
      unverified = [];
      await revoke();
    },

    /** Runs `fault` under load, goes on until all is well again, and gives the outcomes other than `ok` of each kind of work. */
    async during(fault, kinds = ['refresh', 'check', 'checkRevoked', 'revoke', 'signUp']) {
      const loops = [
        ...chains.map((chain) => ({ kind: 'refresh', rest: 30, step: () => refresh(chain) })),
        { kind: 'check', rest: 30, step: async () => (await check(machineToken)).outcome },
        { kind: 'checkRevoked', rest: 30, step: checkRevoked },
        { kind: 'revoke', rest: 150, step: revoke },
        { kind: 'signUp', rest: 200, step: signUp },
      ].flatMap((loop) => (kinds.includes(loop.kind) ? [{ ...loop, outcomes: [] }] : []));
      let endsAt = performance.now() + LONGEST_RUN;
      const running = loops.map(async ({ step, rest, outcomes }) => {
        for (; performance.now() < endsAt; await pause(rest)) outcomes.push(await step());
      });

      /** Until each loop has twice in a row had this outcome, from requests that began after the call. */
      const sees = (outcome, ...which) =>
        Promise.all(
          loops
            .filter(({ kind }) => which.length === 0 || which.includes(kind))
            .map(({ kind, outcomes }) => {
              const from = outcomes.length + 1;
              const seen = () => outcomes.slice(from).join().includes(`${outcome},${outcome}`);
              return eventually(seen, `${kind} to give ${outcome}`).catch((error) => {
                throw new Error(`${error.message}; it gave ${[...new Set(outcomes.slice(from))].join()}`);
              });
            }),
        );
      try {
        await sees('ok');
        await fault({ sees });
        await cluster.ready();
        await sees('ok');
      } finally {
        endsAt = 0;
        await Promise.all(running);
      }

      const troubles = {};
      for (const { kind, outcomes } of loops) {
        for (const outcome of outcomes.filter((one) => one !== 'ok'))
          troubles[kind] = [...new Set([...(troubles[kind] ?? []), outcome])];
      }
      return troubles;
    },

    /** The tokens whose revocation was confirmed, and which are not refused now. */
    async revived() {
      const outcomes = await Promise.all(promised.revoked.map(check));
      return outcomes.filter(({ outcome }) => outcome !== 'TOKEN_REVOKED');
    },
  };
  return load;
}
