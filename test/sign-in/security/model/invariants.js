// Actions call these with whatever the server has just allowed. `owner-gets-in.js` tries the third invariant.
import { decodeJwt } from 'jose';
import { may, opens } from './rule.js';

export const ACR_MFA = 'urn:gatehouse:mfa';

const invariant = (name) => (holds, problem) => {
  if (!holds) throw new Error(`${name}: ${problem}`);
};
export const earned = invariant('(1) Nobody gets more than their secrets allow');
export const staysEnded = invariant('(2) What has ended never works again');
export const ownerGetsIn = invariant('(3) No stranger locks the owner out');

const listed = ({ name, proofs }) => `${name} with [${proofs.map(({ secret }) => secret.name).join(', ')}]`;

/** The server has accepted this secret. */
export function checkSecret({ name, state }) {
  staysEnded(state !== 'removed', `${name} was accepted after its removal`);
  earned(state !== 'pending', `${name} was accepted while it was provisional`);
}

/** The server has finished a sign-in, or given a code, on these proofs. */
export function checkNothingHolds({ model }, proofs) {
  earned(!model.awaitsApproval, 'a user got in before approval');
  const marked = proofs.some(({ secret }) => secret.marked && secret.state === 'live');
  earned(!marked, 'a password that must be changed got in');
}

/** The server has let a session, or a grant's token, do something that `may` in the rule names. */
export function checkAccess({ model }, holder, what) {
  earned(holder, `${what} was allowed with no sign-in`);
  staysEnded(!holder.ended, `${holder.name} could ${what} after ${holder.ended}`);
  earned(may[what](holder.proofs, model.hasFactor, model.now), `${listed(holder)} could ${what}`);
}

/** The server has issued these under a grant. */
export function checkTokens({ model, accountId }, grant, tokens) {
  staysEnded(!grant.ended, `${grant.name} got tokens after ${grant.ended}`);
  earned(model.suffices(grant), `${listed(grant)} got tokens`);
  earned(model.hasFactor || !grant.client.requiresFactor, `${grant.name} got tokens with no factor`);
  for (const token of [tokens.access, tokens.id].filter(Boolean)) {
    const { sub, acr, scope = '' } = decodeJwt(token);
    earned(sub === accountId, `${grant.name} got a token for another account`);
    earned(acr !== ACR_MFA || opens('always', grant.proofs, grant.hasFactor), `${listed(grant)} got ${acr}`);
    const more = grant.client.json
      ? []
      : scope.split(' ').filter((one) => one && !grant.scopes.includes(one));
    earned(more.length === 0, `${grant.name} got the scopes ${more}`);
  }
}

/** The server may end more sessions than the model demands. From then on they too must stay ended. */
export async function checkSessions(world) {
  const ids = (await world.admin('GET', '/sessions')).items.map(({ id }) => id);
  for (const session of world.model.sessions) {
    if (ids.includes(session.id)) staysEnded(!session.ended, `${session.name} outlived ${session.ended}`);
    else if (!session.ended) world.model.endSession(session, 'the end of its session');
  }
  const unknown = ids.filter((id) => !world.model.sessions.some((session) => session.id === id));
  earned(unknown.length === 0, 'there is a session that no sign-in accounts for');
}

/** Tries the tokens of the grants that have just ended, or with `again` those of all that have. */
export async function checkEndedGrants(world, { again }) {
  for (const grant of world.model.grants) {
    const { name, client, tokens, ended, tried } = grant;
    if (!ended || !tokens || (tried && !again)) continue;
    const refreshes = tokens.refresh && (await world.gatehouse.refresh(client, tokens.refresh));
    staysEnded(!refreshes, `the refresh token of ${name} worked after ${ended}`);
    const accepted = await world.gatehouse.accepts(client, tokens.access);
    staysEnded(!accepted, `the access token of ${name} worked after ${ended}`);
    grant.tried = true;
    world.reach(`tokens ended by ${ended}`);
    if (grant.offline) world.reach(`offline grant ended by ${ended.replace(/removal of .*/, 'removal')}`);
  }
}

/** The same for API keys. Introspection reads a key anew, so no time need pass. */
export async function checkEndedApiKeys(world, { again }) {
  const api = { id: 'orders-api', secret: 'orders-api-secret' };
  for (const one of world.model.apiKeys) {
    if (!one.ended || (one.tried && !again)) continue;
    const { active } = await world.gatehouse.oauth(api, 'introspect', { token: one.key });
    staysEnded(active === false, `an API key worked after ${one.ended}`);
    one.tried = true;
    world.reach('API key ended');
  }
}
