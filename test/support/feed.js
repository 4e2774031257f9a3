import { readEvents } from '../../verifier/src/server-sent-events.ts';
import { eventually } from './wait.js';

const open = [];
afterEach(() => open.splice(0).forEach((connection) => connection.abort()));

/** The revocation feed as any program would read it, once its backlog is complete. It never reconnects. */
export async function openFeed({ origin }, id = 'orders-api', secret = 'orders-api-secret') {
  const connection = new AbortController();
  open.push(connection);
  const response = await fetch(`${origin}/v1/gateway/revocations`, {
    headers: { authorization: `Basic ${btoa(`${id}:${secret}`)}` },
    signal: connection.signal,
  });
  expect(response.status).toBe(200);
  const events = [];
  const count = (wanted) => events.filter(({ name }) => name === wanted).length;
  const feed = {
    closed: false,
    revoked: () => events.filter(({ name }) => name === 'revoked').map(({ data }) => JSON.parse(data)),
    /** Whether it is still open a few heartbeats from now. */
    async staysOpen() {
      const enough = count('heartbeat') + 6;
      await eventually(() => feed.closed || count('heartbeat') >= enough, 'heartbeats, or the end');
      return !feed.closed;
    },
  };
  void (async () => {
    for await (const event of readEvents(response.body)) events.push(event);
  })()
    .catch(() => undefined)
    .finally(() => (feed.closed = true));
  await eventually(() => count('ready') > 0, 'the backlog');
  return feed;
}
