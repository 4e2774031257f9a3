// The production checklist and the nginx guide, on a real nginx with a certificate of the test's own.
import { execFileSync } from 'node:child_process';
import { appendFileSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import tls from 'node:tls';
import { parseEnv } from 'node:util';
import { accept } from '../../admin/support.js';
import { connectApp } from '../../support/app.js';
import { setUpTotp } from '../../support/factors.js';
import { startMailbox } from '../../support/mailbox.js';
import { registered } from '../../support/people.js';
import { freePort, newDatabase, scratchFolder } from '../../support/services.js';
import { runNginx } from '../nginx-balancer.js';
import { readPage, saveFile, terminal } from './operator-guide.js';

const [port, httpPort, httpsPort] = [await freePort(), await freePort(), await freePort()];
const issuer = `https://id.example.com:${httpsPort}`;
const [checklist, proxyGuide] = ['production', 'reverse-proxy'].map((name) =>
  readPage(`guides/${name}`, (text) => text.replaceAll('https://id.example.com', issuer)),
);

const [folder, certificates] = [scratchFolder(), scratchFolder()];
const certificate = join(certificates, 'fullchain.pem');
const { type, start } = terminal({
  folder,
  variables: {
    PORT: String(port),
    GATEHOUSE_STOP_DELAY: '0s',
    // `auto` would start a process for each core of whatever machine runs the tests.
    GATEHOUSE_WORKERS: '2',
    CURL_HOME: certificates,
    NODE_EXTRA_CA_CERTS: certificate,
    NODE_OPTIONS: `--import ${JSON.stringify(resolve('test/interop/guides/production-dns.js'))}`,
  },
});
const trustedBefore = tls.getCACertificates();
let [mail, nginx] = [];

beforeAll(async () => {
  const request = [
    'req -x509 -newkey rsa:2048 -nodes -days 1 -keyout privkey.pem -out fullchain.pem',
    '-subj /CN=id.example.com -addext subjectAltName=DNS:id.example.com,IP:127.0.0.1',
  ];
  execFileSync('openssl', request.join(' ').split(' '), { cwd: certificates, stdio: 'pipe' });
  tls.setDefaultCACertificates([readFileSync(certificate, 'utf8')]);
  const toLoopback = [httpPort, httpsPort].map((one) => `resolve = "id.example.com:${one}:127.0.0.1"`);
  saveFile(certificates, '.curlrc', [...toLoopback, `cacert = "${certificate}"`, 'noproxy = "*"'].join('\n'));

  mail = await startMailbox();
  nginx = await runNginx(
    proxyGuide
      .block('2. ', 'nginx')
      .replace('127.0.0.1:3000', `127.0.0.1:${port}`)
      .replace('listen 80', `listen 127.0.0.1:${httpPort}`)
      .replace('listen 443', `listen 127.0.0.1:${httpsPort}`)
      .replaceAll(/\/etc\/ssl\/id\.example\.com|\/var\/log\/nginx/g, certificates),
    httpPort,
  );

  await type(checklist.block('2. ', 'sh'));
  const variables = checklist
    .block('3. ', 'ini')
    .replace(/smtps:.*/, mail.url)
    .replace(/postgres:.*/, await newDatabase());
  appendFileSync(join(folder, '.env'), variables);
  saveFile(folder, 'gatehouse.yaml', checklist.block('4. ', 'yaml'));
  await type(checklist.block('4. ', 'sh'));
});

afterAll(async () => {
  tls.setDefaultCACertificates(trustedBefore);
  await Promise.all([nginx?.stop(), mail?.stop()]);
});

const askThroughProxy = () => type(proxyGuide.block('3. ', 'sh'));
const doctor = () => type(checklist.block('7. ', 'sh'));

test('the guides show the example files as they are, and agree on the issuer and the proxy', () => {
  expect(readPage('guides/reverse-proxy').block('2. ', 'nginx')).toBe(
    readFileSync('examples/deploy/nginx.conf', 'utf8'),
  );
  expect(checklist.block('5. ', 'ini')).toBe(readFileSync('examples/deploy/gatehouse.service', 'utf8'));
  expect(checklist.block('3. ', 'ini')).toContain(proxyGuide.block('1. ', 'ini'));
  expect(checklist.settings('4. ')).toMatchObject(proxyGuide.settings('1. '));
});

test('the checklist ends with a healthy server behind TLS, an admin in the console and a user in the app', async () => {
  expect(await askThroughProxy()).toContain('502 Bad Gateway');
  const gatehouse = await start(checklist.block('5. ', 'sh')).ready();

  const answer = await askThroughProxy();
  for (const line of proxyGuide.output('3. ').split('\n'))
    expect(answer).toMatch(line.startsWith('X-Request-Id') ? /^X-Request-Id: [\da-f]{32}\r$/m : line);
  expect(await type(`curl -si http://id.example.com:${httpPort}/account`)).toContain(
    `Location: ${issuer}/account`,
  );
  const findings = await doctor();
  expect(findings.match(/^(ok|skipped|warning|failed)\b/gm).join()).toBe('ok,ok,ok,skipped,ok,ok');
  expect(findings).toContain(checklist.output('7. '));
  expect(findings).toContain(proxyGuide.output('3. ', 1));

  const { WEB_SECRET, METRICS_TOKEN } = parseEnv(readFileSync(join(folder, '.env'), 'utf8'));
  const clients = checklist.settings('4. ').clients.map((one) => ({ ...one, client_secret: WEB_SECRET }));
  const server = { issuer, origin: `https://127.0.0.1:${httpsPort}`, mail, settings: { clients } };
  const metrics = async (origin) =>
    (await fetch(`${origin}/metrics`, { headers: { authorization: `Bearer ${METRICS_TOKEN}` } })).status;
  expect([await metrics(server.origin), await metrics(`http://127.0.0.1:${port}`)]).toEqual([404, 200]);

  const [link] = /https\S+/.exec(await type(checklist.block('8. ', 'sh')));
  const admin = await accept(server, link, { email: 'you@example.com' });
  expect((await setUpTotp(admin.page)).page.heading).toBe('Overview');

  server.web = await connectApp(server, 'web');
  expect((await registered(server)).tokens.claims().iss).toBe(issuer);
  expect(await gatehouse.stop('SIGTERM')).toBe(0);
}, 120_000);

test('with the wrong trusted_proxies, the request id has dashes and the log names the proxy', async () => {
  saveFile(folder, 'gatehouse.yaml', 'trusted_proxies: [127.0.0.2]');
  const gatehouse = await start('GATEHOUSE_WORKERS=1 gatehouse').ready();
  expect(await askThroughProxy()).toMatch(/^X-Request-Id: \w+-/m);
  await gatehouse.stop('SIGTERM');
  expect(gatehouse.output).toContain('"peer":"127.0.0.1"');
});
