import { apiKeys } from './api-keys.js';
import { withConnection } from './connection.js';
import { checkForward, forwardCookies } from './forward-auth.js';
import * as ask from './requests.js';

/** A hash takes so long that these keep every core busy, and more would only wait. */
const SIGN_INS_A_WORKER = 8;
const MOST_TOKENS_CHECKED = 1000;
const TOKENS_KEPT_FOR = 5 * 60_000;

const people = (contender) => contender.people;
const fewAtOnce = ({ connections, workers }) => Math.min(connections, SIGN_INS_A_WORKER * workers);

/** `step` is done again and again, each time for the next of the `subjects`. */
export const works = {
  refresh: { step: ask.refresh, subjects: people },
  'client-credentials': { step: ask.clientCredentials, subjects: people },
  introspection: { step: ask.introspect, subjects: accessTokens },
  gateway: {
    step: ask.checkAtGateway,
    subjects: accessTokens,
    offered: ({ paths }) => paths.gateway,
    takesTurnsWith: 'introspection',
  },
  'forward-auth': {
    step: checkForward,
    subjects: forwardCookies,
    offered: ({ paths }) => paths.forward,
    takesTurnsWith: 'introspection',
  },
  'api-key': {
    step: ask.checkAtGateway,
    subjects: apiKeys,
    offered: ({ paths }) => paths.gateway,
    takesTurnsWith: 'introspection',
  },
  'sign-in': {
    step: ask.signIn,
    subjects: people,
    lanes: fewAtOnce,
    hashes: true,
    offered: (one) => one.hasPasswords,
  },
  'json-sign-in': {
    step: ask.signInByJson,
    subjects: people,
    lanes: fewAtOnce,
    hashes: true,
    offered: ({ paths }) => paths.login,
  },
};

export function offers(contender, workName) {
  const { offered } = works[workName];
  return !offered || Boolean(offered(contender));
}

/** People's access tokens, made anew before they can expire. */
async function accessTokens(contender) {
  if (contender.checked?.until > Date.now()) return contender.checked.tokens;
  const tokens = await withConnection(contender.server.port, async (connection) => {
    const made = [];
    for (const person of contender.people.slice(0, MOST_TOKENS_CHECKED)) {
      const { access_token: token } = await (contender.opaqueResource
        ? ask.signIn(connection, contender, person, contender.opaqueResource)
        : ask.refresh(connection, contender, person));
      made.push({ id: person.id, token });
    }
    return made;
  });
  contender.checked = { tokens, until: Date.now() + TOKENS_KEPT_FOR };
  return tokens;
}
