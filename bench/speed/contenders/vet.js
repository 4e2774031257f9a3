import assert from 'node:assert/strict';
import { createLocalJWKSet, decodeJwt, jwtVerify } from 'jose';
import * as ask from '../load/requests.js';
import { GROUPS_A_USER, MAPPINGS } from './seed-groups.js';
import { API, basicHeader, KEY_BITS } from './terms.js';

/** The checks that are too costly for every answer: its tokens are real, on the same terms, and it can say no. */
export async function vet(connection, contender) {
  const { name, paths, people, clientId, hasPasswords } = contender;
  const [person] = people;
  const keys = createLocalJWKSet(JSON.parse((await connection.get(paths.jwks)).body));
  const verify = async (token, expected) => {
    const { key } = await jwtVerify(token, keys, { algorithms: ['RS256'], ...expected });
    assert.equal(key.algorithm.modulusLength, KEY_BITS, `${name} signs with a key of another size`);
  };
  const tokens = await ask.refresh(connection, contender, person);
  await verify(tokens.access_token, { audience: API, subject: person.id });
  await verify(tokens.id_token, { audience: clientId, subject: person.id });
  for (const token of contender.groups ? [tokens.access_token, tokens.id_token] : []) {
    const claims = decodeJwt(token);
    assert.ok(
      Object.keys(MAPPINGS).every((claim) => claim in claims),
      `${name} lacks a mapped claim`,
    );
    assert.equal(claims.groups.length, GROUPS_A_USER);
  }
  await verify((await ask.clientCredentials(connection, contender)).access_token, { audience: API });

  const refuses = (what, asking) => assert.rejects(asking, /wanted/, `${name} took ${what}`);
  const garbled = { id: person.id, token: `${tokens.access_token.slice(0, -8)}AAAAAAAA` };
  const stranger = { ...contender, basic: basicHeader(clientId, 'wrong') };
  await refuses('a wrong secret', ask.clientCredentials(connection, stranger));
  await refuses('a garbled token', ask.introspect(connection, contender, garbled));
  if (paths.gateway) await refuses('a garbled token', ask.checkAtGateway(connection, contender, garbled));
  if (hasPasswords)
    await refuses(
      'a wrong password',
      ask.signIn(connection, contender, { ...person, password: 'not this one' }),
    );
}
