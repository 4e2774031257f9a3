// The tests need real servers and a real browser. As root on Debian this installs them; elsewhere it says how.
import { spawnSync } from 'node:child_process';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';

// The argument is the module that lists the programs.
const { findProgram, tools } = await import(pathToFileURL(process.argv[2]));

const POLICY = '/usr/sbin/policy-rc.d';

const missing = Object.entries(tools).filter(([name]) => !findProgram(name));

if (missing.length > 0) {
  const packages = missing.flatMap(([, { debian }]) => debian);
  if (process.getuid?.() === 0 && existsSync('/usr/bin/apt-get')) install(packages);
  else explain(packages);
}

function install(packages) {
  console.error(
    `Installing Debian's ${packages.join(', ')} for the tests. No service is started or enabled.`,
  );
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  const run = (program, ...args) =>
    spawnSync(program, args, { env, stdio: ['ignore', 'ignore', 2] }).status === 0;

  // While this file says no, installing a package does not start its service.
  const ownPolicy = !existsSync(POLICY);
  if (ownPolicy) writeFileSync(POLICY, '#!/bin/sh\nexit 101\n', { mode: 0o755 });
  run('apt-get', 'update', '-qq');
  const installed = run('apt-get', 'install', '-y', '-qq', '--no-install-recommends', ...packages);
  if (ownPolicy) rmSync(POLICY);
  for (const [, { service }] of missing) if (service) spawnSync('systemctl', ['disable', service]);
  if (!installed) explain(packages);
}

function explain(packages) {
  const steps =
    process.platform === 'darwin' ? macSteps() : [`sudo apt-get install -y ${packages.join(' ')}`];
  console.error(
    `The tests need ${missing.map(([name]) => name).join(' and ')}. Install with:\n\n  ${steps.join('\n  ')}\n`,
  );
  process.exit(1);
}

function macSteps() {
  const formulae = missing.flatMap(([, { brew = [] }]) => brew);
  return [
    ...(formulae.length > 0 ? [`brew install ${formulae.join(' ')}`] : []),
    ...missing.flatMap(([, { byHand }]) => (byHand ? [`# By hand: ${byHand}`] : [])),
  ];
}
