import { setTimeout as pause } from 'node:timers/promises';
import { withConnection } from '../load/connection.js';
import { signIn } from '../load/requests.js';
import { startBare } from './bare.js';
import { startBetterAuth } from './better-auth.js';
import { startGatehouse } from './gatehouse.js';
import { vet } from './vet.js';

const SETTLE_FOR = 2000;

/** Each starts a server with so many `people`, and says where its endpoints are and how a browser signs in. */
export const contenders = {
  gatehouse: (stage, people) => startGatehouse(stage, { people, redis: true }),
  'gatehouse-no-redis': (stage, people) => startGatehouse(stage, { people, redis: false }),
  'gatehouse-pooler': (stage, people) => startGatehouse(stage, { people, redis: true, pooler: true }),
  'gatehouse-no-redis-pooler': (stage, people) => startGatehouse(stage, { people, pooler: true }),
  'gatehouse-redis-cluster': (stage, people) => startGatehouse(stage, { people, cluster: true }),
  'gatehouse-groups': (stage, people) => startGatehouse(stage, { people, redis: true, groups: true }),
  'oidc-provider': startBare,
  'better-auth': startBetterAuth,
};

/** Each of these runs only when it is named, and is compared with the same Gatehouse without its difference. */
export const DIRECT_OF = {
  'gatehouse-pooler': 'gatehouse',
  'gatehouse-no-redis-pooler': 'gatehouse-no-redis',
  'gatehouse-redis-cluster': 'gatehouse',
  'gatehouse-groups': 'gatehouse',
};

/** A contender that is ready for any work, with an account and a refresh chain for each connection. */
export async function enter(stage, name, { connections }) {
  console.error(`Starting ${name}…`);
  const contender = { name, ...(await contenders[name](stage, connections)) };
  await pause(SETTLE_FOR);
  contender.idle = await contender.server.usage();
  await withConnection(contender.server.port, async (connection) => {
    for (const person of contender.people)
      person.refreshToken = (await signIn(connection, contender, person)).refresh_token;
    await vet(connection, contender);
  });
  return contender;
}
