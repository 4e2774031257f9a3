// Two nodes behind examples/deploy/nginx.conf.
import { useCluster } from '../operations/faults/cluster.js';
import { createLoad } from '../operations/faults/load.js';
import { killOneNode, restartEachNode } from '../operations/faults/restarts.js';
import { eventually } from '../support/wait.js';
import { startNginx } from './nginx-balancer.js';

const cluster = useCluster(startNginx);
const load = createLoad(cluster);
beforeAll(() => load.signIn());

test('after kill -9 of a node, nginx sends its users to the other', () => killOneNode(cluster, load));

test('a rolling restart behind nginx fails no request', () => restartEachNode(cluster, load));

test("the log has nginx's request id that an error page shows", async () => {
  await cluster.redis.stop();
  const page = await fetch((await cluster.web.request()).url.replace(cluster.issuer, cluster.origin));
  const id = page.headers.get('x-request-id');
  expect([page.status, id]).toEqual([503, expect.stringMatching(/^[\da-f]{32}$/)]);
  expect(await page.text()).toContain(id);
  await eventually(() => cluster.logs().includes(`"requestId":"${id}"`), 'the line in the log');
});
