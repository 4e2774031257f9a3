// What a proxy asks for an app that has no sign-in of its own.
import { APP_ORIGIN } from '../contenders/terms.js';
import { withConnection } from './connection.js';
import { wrong } from './requests.js';

const MOST_COOKIES_CHECKED = 1000;
const cookiesOf = new WeakMap();

function ask(connection, { paths }, uri, cookie) {
  const host = new URL(APP_ORIGIN).host;
  const request = `x-forwarded-proto: https\r\nx-forwarded-host: ${host}\r\nx-forwarded-uri: ${uri}\r\n`;
  return connection.get(paths.forward, `${request}accept: text/html\r\ncookie: ${cookie}\r\n`);
}

const headerIn = ({ head }, name) => new RegExp(`\n${name}: ([^;\r]+)`, 'i').exec(head)?.[1];

export async function checkForward(connection, contender, { id, cookie }) {
  const answer = await ask(connection, contender, '/page?tab=1', cookie);
  if (answer.status !== 200 || /\nx-user-id: ([^\r]+)/i.exec(answer.head)?.[1] !== id)
    throw wrong("the person's id", answer);
}

/** Each person signs in to the app once, and keeps its cookies. */
export async function forwardCookies(contender) {
  if (cookiesOf.has(contender)) return cookiesOf.get(contender);
  const all = [];
  await withConnection(contender.server.port, async (connection) => {
    for (const person of contender.people.slice(0, MOST_COOKIES_CHECKED)) {
      const start = await ask(connection, contender, '/', '');
      const browser = headerIn(start, 'set-cookie');
      const { location } = await contender.authorize(connection, headerIn(start, 'location'), person);
      const callback = await ask(connection, contender, location.slice(APP_ORIGIN.length), browser);
      all.push({ id: person.id, cookie: `${browser}; ${headerIn(callback, 'set-cookie')}` });
    }
  });
  cookiesOf.set(contender, all);
  return all;
}
