import Ajv from 'ajv/dist/2020.js';
import { fetchVia, post } from '../support/app.js';
import { Browser } from '../support/browser.js';
import { newPerson, registered, typeCode } from '../support/people.js';

export const ADMIN = 'gatehouse:admin';
export const VIEWER = 'gatehouse:viewer';
export const adminClient = { client_id: 'ops', grant_types: ['client_credentials'], admin: true };

export async function machineToken(server, client_id, client_secret, more) {
  return (
    await post(server, '/oauth/token', {
      grant_type: 'client_credentials',
      client_id,
      client_secret,
      ...more,
    })
  ).body.access_token;
}

/** Calls the admin API as `ops`, and holds each answer to the OpenAPI document. `called` has the operations that succeeded. */
export function adminApi(server) {
  const ajv = new Ajv();
  let document;
  const api = async (route, body, token) => {
    const [method, url] = route.split(' ');
    token ??= await machineToken(server, 'ops', 'ops-secret', { scope: ADMIN });
    const isJson = !(body instanceof FormData);
    const response = await fetchVia(server, `${server.issuer}/v1/admin/${url}`, {
      method,
      headers: {
        ...(isJson && { 'content-type': 'application/json' }),
        ...(token && { authorization: `Bearer ${token}` }),
      },
      body: isJson ? body && JSON.stringify(body) : body,
    });
    const answer = await response.json();
    if (!response.ok) return { refused: response.status, ...answer };
    const { operationId, responses } = (await api.operations()).find(
      (one) =>
        one.method === method &&
        new RegExp(`^${one.path.replace(/{\w+}/g, '[^/]+')}$`).test(url.split('?')[0]),
    );
    const closed = JSON.parse(
      JSON.stringify(responses[response.status].content['application/json'].schema),
      (_, part) => (part?.properties ? { additionalProperties: false, ...part } : part),
    );
    expect(ajv.validate(closed, answer) || ajv.errors).toBe(true);
    api.called.add(operationId);
    return answer;
  };
  api.called = new Set();
  api.operations = async () => {
    document ??= await (await fetchVia(server, `${server.issuer}/v1/openapi.json`)).json();
    return Object.entries(document.paths)
      .filter(([path]) => path.startsWith('/v1/admin/'))
      .flatMap(([path, methods]) =>
        Object.entries(methods).map(([method, one]) => ({
          ...one,
          path: path.slice(10),
          method: method.toUpperCase(),
        })),
      );
  };
  return api;
}

/** Someone with the role, who has passed the console's second step. */
export async function inConsole(server, api, role = ADMIN) {
  const person = await registered(server);
  await api(`PATCH users/${person.id}`, { roles: [role] });
  await typeCode(server, person, await person.browser.open('/admin'));
  return person;
}

export async function accept(server, link, values) {
  const person = newPerson(values);
  const browser = new Browser(server);
  return {
    ...person,
    browser,
    page: await (await browser.open(link)).submit({ email: person.email, password: person.password }),
  };
}
