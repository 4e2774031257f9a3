import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { resolve } from 'node:path';
import { connectApp } from './app.js';
import { Browser } from './browser.js';
import { freePort } from './services.js';
import { eventually } from './wait.js';

const running = new Set();

afterEach(() => Promise.all([...running].map((command) => command.stop('SIGTERM'))));

/** Runs `gatehouse` as a process of its own, in a group of its own as a terminal would, with only the given settings. */
export function run(
  env,
  { args = [], cwd, program = [process.execPath, resolve('bin/gatehouse.js')], ...options },
) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(GATEHOUSE_|DATABASE_URL|REDIS_URL|SMTP_URL|HOST$|PORT$)/.test(name),
  );
  const child = spawn(program[0], [...program.slice(1), ...args], {
    cwd,
    env: { ...Object.fromEntries(inherited), ...env },
    detached: true,
    ...options,
  });
  const command = {
    pid: child.pid,
    output: '',
    issuer: `http://localhost:${env.PORT}`,
    origin: `http://localhost:${env.PORT}`,
    exit: once(child, 'close').then(([status]) => (running.delete(command), status)),
    async ready() {
      await eventually(
        () => command.output.includes('Gatehouse is running') || !running.has(command),
        'the start',
        120_000,
      );
      if (!running.has(command)) throw new Error(command.output);
      return command;
    },
    stop(signal) {
      if (running.has(command)) process.kill(-child.pid, signal);
      return command.exit;
    },
  };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (command.output += chunk));
  running.add(command);
  return command;
}

/** Creates an account through the demo app and the local inbox, and gives the demo's page. */
export async function signUpInDemo(command, person) {
  const page = await (await new Browser(command).open('/demo/register')).submit(person);
  const inbox = () =>
    fetch(`${command.origin}/dev/inbox?to=${person.email}`, { headers: { accept: 'application/json' } });
  const { code } = await eventually(async () => (await (await inbox()).json()).items[0], 'the code');
  return page.submit({ code });
}

/** A second process on the stores of a server under test. It has the real time, so the test must not move the clock. */
export async function secondNode(server) {
  const env = { ...server.variables, GATEHOUSE_ISSUER: server.issuer, PORT: String(await freePort()) };
  const node = await run(env, { cwd: server.folder }).ready();
  Object.assign(node, { issuer: server.issuer, settings: server.settings });
  return Object.assign(node, { web: await connectApp(node, 'web') });
}

/** Runs a command with the settings of a server under test, and gives what it printed. */
export async function gatehouse(server, ...args) {
  const command = run(server.variables, { cwd: server.folder, args });
  if ((await command.exit) !== 0) throw new Error(command.output);
  return command.output;
}
