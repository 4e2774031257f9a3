// The faults whose outcome also depends on the load balancer, so that each balancer can be put through them.
import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { EVERYTHING } from '../../support/app.js';
import { jsonApi } from '../../support/json-api.js';
import { beginRegistration, newPerson } from '../../support/people.js';
import { eventually } from '../../support/wait.js';

/** Expects what was begun on a node to be finished on the other, after kill -9. */
export async function killOneNode(cluster, load) {
  const [node] = cluster.nodes;
  const person = newPerson();
  const { userId } = await jsonApi(node).post('register', person);
  const hosted = await beginRegistration(cluster);
  const [{ code: otp }, { code }] = [
    await cluster.mail.next(person.email),
    await cluster.mail.next(hosted.person.email),
  ];

  const troubles = await load.during(async ({ sees }) => {
    await node.stop('SIGKILL');
    await sees('ok');
    expect((await jsonApi(cluster).post('verify', { userId, otp })).status).toBe(200);
    expect(await cluster.web.stillWorks(await (await hosted.page.submit({ code })).tokens())).toEqual(
      EVERYTHING,
    );
    await node.start();
  });
  // The requests that were in the node when it died.
  expect(
    Object.values(troubles)
      .flat()
      .filter((outcome) => outcome !== '502'),
  ).toEqual([]);
}

/** Expects a rolling restart to fail no request. Each node comes back with `env`. */
export async function restartEachNode(cluster, load, env) {
  const troubles = await load.during(async () => {
    for (const node of cluster.nodes) {
      const headers = { 'content-type': 'application/x-www-form-urlencoded', expect: '100-continue' };
      const inFlight = request(`${node.origin}/oauth/token`, {
        method: 'POST',
        auth: 'machine:machine-secret',
        headers,
      });
      await once(inFlight, 'continue');
      const exit = node.stop('SIGTERM');
      await eventually(async () => (await node.readiness()) === 'stopping', '/readyz to turn');
      // As a load balancer does. Otherwise the system resets a connection that arrives just as the port closes.
      cluster.balancer.takeOut(node);
      await eventually(
        () => node.process.output.includes('Waiting for the requests in flight'),
        'the end of the delay',
      );
      const [answer] = await once(inFlight.end('grant_type=client_credentials'), 'response');
      expect(JSON.parse(await text(answer))).toHaveProperty('access_token');
      expect(await exit).toBe(0);

      await node.start(env);
      cluster.balancer.putBack(node);
      const asked = () =>
        node.metric('gatehouse_request_duration_seconds_count{route="/oauth/token",status="200"}');
      await eventually(asked, 'the load balancer to use the node again');
    }
  });
  expect(troubles).toEqual({});
}
