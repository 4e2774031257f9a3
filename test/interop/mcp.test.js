// The MCP SDK's client, which is told the URL of the guide's MCP server and nothing else.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import tls from 'node:tls';
import { jest } from '@jest/globals';
import * as current from '@modelcontextprotocol/client';
import { UnauthorizedError } from '@modelcontextprotocol/sdk/client/auth.js';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { decodeJwt } from 'jose';
import { parse } from 'yaml';
import { post } from '../support/app.js';
import { Browser } from '../support/browser.js';
import { credentials, registered, typeCode } from '../support/people.js';
import { freePort } from '../support/services.js';
import { eventually } from '../support/wait.js';
import { newCertificate } from './delivery/certificates.js';
import { readGuide } from './guides/app-guide-reader.js';
import { useRecipes } from './recipes.js';

const { server, machine, calls, local } = await useRecipes();
const RESOURCE = local('http://localhost:4008/mcp');

const earlier = { Client, StreamableHTTPClientTransport, UnauthorizedError };

/** The assistant's maker publishes its metadata here, over TLS. */
const certificate = newCertificate();
const site = createServer(certificate, (_, response) =>
  response.end(
    JSON.stringify({
      client_id: DOCUMENT,
      client_name: 'Desk Assistant',
      redirect_uris: ['http://localhost/callback'],
      grant_types: ['authorization_code', 'refresh_token'],
      token_endpoint_auth_method: 'none',
    }),
  ),
);
await once(site.listen(0, '127.0.0.1'), 'listening');
const DOCUMENT = `https://127.0.0.1:${site.address().port}/client.json`;
afterAll(() => site.close().closeAllConnections());

/** What NODE_EXTRA_CA_CERTS does, which a process that is running can no longer be given. */
function trustSite() {
  const { createSecureContext } = tls;
  jest
    .spyOn(tls, 'createSecureContext')
    .mockImplementation((options) => createSecureContext({ ...options, ca: certificate.cert }));
}
afterEach(() => jest.restoreAllMocks());

let guide;
beforeAll(async () => {
  guide = await readGuide('mcp-server', machine, { port: 4008 }).steps(1, 3);
  // The guide's settings, merged into those that the server has.
  const { apis, ...settings } = parse(readFileSync(join(server.folder, 'gatehouse.yaml'), 'utf8'));
  settings.metadata_documents.hosts = [new URL(DOCUMENT).host];
  await server.restart({ settings: { ...settings, apis: [...server.settings.apis, ...apis] } });
});

let person;
beforeEach(async () => {
  [person] = await Promise.all([registered(server), guide.steps(4)]);
});

const clients = [];
afterEach(() => Promise.all(clients.splice(0).map((client) => client.close())));

/** A desktop assistant. It only stores what the SDK hands it; the test follows the link that it would open. */
function newAssistant(redirectUrl, metadata, { sdk = earlier, clientMetadataUrl } = {}) {
  const kept = {};
  const authProvider = {
    clientMetadataUrl,
    discoveryState: () => kept.discovery,
    saveDiscoveryState: (state) => (kept.discovery = state),
    get redirectUrl() {
      return assistant.redirectUrl;
    },
    clientMetadata: {
      client_name: 'Desk Assistant',
      redirect_uris: [redirectUrl],
      grant_types: ['authorization_code', 'refresh_token'],
      response_types: ['code'],
      ...metadata,
    },
    clientInformation: () => kept.client,
    saveClientInformation: (client) => (kept.client = client),
    tokens: () => kept.tokens,
    saveTokens: (tokens) => (kept.tokens = tokens),
    codeVerifier: () => kept.verifier,
    saveCodeVerifier: (verifier) => (kept.verifier = verifier),
    redirectToAuthorization: (link) => (kept.link = link.href),
    invalidateCredentials: (what) =>
      (what === 'all' ? Object.keys(kept) : [what]).forEach((key) => delete kept[key]),
  };
  const newTransport = () => new sdk.StreamableHTTPClientTransport(new URL(RESOURCE), { authProvider });

  const assistant = {
    kept,
    redirectUrl,
    async notes() {
      const client = new sdk.Client({ name: 'assistant', version: '1.0.0' });
      clients.push(client);
      await client.connect(newTransport());
      return (await client.callTool({ name: 'list_notes' })).content[0].text;
    },
    async asksForSignIn(browser) {
      await expect(assistant.notes()).rejects.toThrow(sdk.UnauthorizedError);
      return browser.open(kept.link);
    },
    async allow(consent) {
      const page = await consent.press('Allow');
      expect(page.url.split('?')[0]).toBe(assistant.redirectUrl);
      await newTransport().finishAuth(page.params.code, page.params.iss);
    },
  };
  return assistant;
}

const ask = (token) => fetch(RESOURCE, { headers: { authorization: `Bearer ${token}` } });
const comesToRefuse = (token) => eventually(async () => (await ask(token)).status === 401, 'the refusal');
const registrations = () => calls.filter(({ status }) => status === 201);

test.each([
  ['a public client', 'http://127.0.0.1:50100/callback', { token_endpoint_auth_method: 'none' }],
  ['a client that is given a secret', 'http://localhost:50100/callback', {}],
])(
  '%s finds Gatehouse, registers, is allowed, calls a tool and refreshes',
  async (_, redirectUrl, metadata) => {
    const assistant = newAssistant(redirectUrl, metadata);
    const form = await assistant.asksForSignIn(new Browser(server));
    const consent = await typeCode(server, person, await form.submit(credentials(person)));
    expect(consent.text).toMatch(/Desk Assistant.*notes:read/);
    await assistant.allow(consent);
    expect(await assistant.notes()).toBe(`Account ${person.id} has no notes.`);

    const { client_id, client_secret = '' } = assistant.kept.client;
    const first = assistant.kept.tokens;
    expect(decodeJwt(first.access_token)).toMatchObject({ aud: RESOURCE, scope: 'notes:read', client_id });

    // The SDK refreshes when it is answered 401.
    await post(server, '/oauth/revoke', { token: first.access_token, client_id, client_secret });
    await comesToRefuse(first.access_token);
    expect(await assistant.notes()).toContain(person.id);
    expect(calls.at(-1)).toMatchObject({
      status: 200,
      form: { grant_type: 'refresh_token', refresh_token: first.refresh_token, resource: RESOURCE },
    });
    expect(registrations()).toHaveLength(1);
  },
);

test.each([
  ['its metadata document', DOCUMENT, 0],
  ['registration', undefined, 1],
])(
  '@modelcontextprotocol/client signs in by %s, calls a tool and refreshes',
  async (_, clientMetadataUrl, count) => {
    trustSite();
    const assistant = newAssistant(
      'http://localhost:50100/callback',
      { token_endpoint_auth_method: 'none' },
      { sdk: current, clientMetadataUrl },
    );
    await assistant.allow(await assistant.asksForSignIn(person.browser));
    expect(await assistant.notes()).toBe(`Account ${person.id} has no notes.`);
    const { access_token } = assistant.kept.tokens;
    const { client_id } = decodeJwt(access_token);
    expect([client_id === DOCUMENT, registrations().length]).toEqual([count === 0, count]);

    await post(server, '/oauth/revoke', { token: access_token, client_id });
    await comesToRefuse(access_token);
    expect(await assistant.notes()).toContain(person.id);
    expect(calls.at(-1)).toMatchObject({ status: 200, form: { grant_type: 'refresh_token' } });
  },
);

test('a document whose certificate is not trusted is refused', async () => {
  const assistant = newAssistant(
    'http://localhost:50100/callback',
    {},
    { sdk: current, clientMetadataUrl: `${DOCUMENT}?2` },
  );
  expect((await assistant.asksForSignIn(person.browser)).text).toContain('certificate failed');
});

test('after signing out it is shut out, and signs in again from another port without registering again', async () => {
  const assistant = newAssistant('http://127.0.0.1:50100/callback', { token_endpoint_auth_method: 'none' });
  await assistant.allow(await assistant.asksForSignIn(person.browser));
  await person.browser.open(server.web.signOutUrl(person.tokens));
  await comesToRefuse(assistant.kept.tokens.access_token);

  assistant.redirectUrl = 'http://127.0.0.1:50200/callback';
  const form = await assistant.asksForSignIn(person.browser);
  await assistant.allow(await form.submit(credentials(person)));
  expect(await assistant.notes()).toContain(person.id);
  expect(registrations()).toHaveLength(1);
});

test('the server refuses a token for another API, and says where to get one of its own', async () => {
  const answer = await ask(person.tokens.access_token);
  expect(answer.status).toBe(401);
  const [, link] = /resource_metadata="(.+?)"/.exec(answer.headers.get('www-authenticate'));
  expect(await (await fetch(link)).json()).toMatchObject({
    resource: RESOURCE,
    authorization_servers: [server.issuer],
  });
});

test("the authorization-server scenarios of MCP's conformance suite pass", async () => {
  const port = await freePort();
  const registration = await fetch(`${server.issuer}/oauth/register`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({
      redirect_uris: [`http://127.0.0.1:${port}/callback`],
      token_endpoint_auth_method: 'none',
    }),
  });
  const { client_id } = await registration.json();
  const suite = spawn(process.execPath, [
    'test/interop/node_modules/@modelcontextprotocol/conformance/dist/index.js',
    ...['authorization', '--url', server.issuer, '--client-id', client_id],
    ...['--resource', RESOURCE, '--port', String(port)],
  ]);
  let output = '';
  for (const stream of [suite.stdout, suite.stderr]) stream.on('data', (text) => (output += text));
  const closed = once(suite, 'close');

  try {
    const link = () => /^http\S+response_type=code\S+(?=\n)/m.exec(output)?.[0];
    await eventually(() => link() && output.includes('Callback server started'), 'the link', 50_000);
    const page = await (await person.browser.open(link())).press('Allow');
    await fetch(page.url);
    const [status] = await closed;
    expect(output).toMatch(/authorization-server-metadata-endpoint: [1-9]\d* passed, 0 failed/);
    expect(output).toMatch(/authorization-code-grant: 1 passed, 0 failed/);
    expect(status).toBe(0);
  } finally {
    suite.kill();
  }
}, 120_000);
