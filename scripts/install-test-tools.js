// The tests need real servers and a real browser. As root on Debian this installs them; elsewhere it says how.
import { spawnSync } from 'node:child_process';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { condaForgePrefix } from '../test/support/tools.js';

// The argument is the module that lists the programs.
const { findProgram, tools } = await import(pathToFileURL(process.argv[2]));

const POLICY = '/usr/sbin/policy-rc.d';

const missing = () => Object.entries(tools).filter(([name]) => !findProgram(name));

if (missing().length > 0 && process.getuid?.() === 0 && existsSync('/usr/bin/apt-get')) installFromDebian();
for (const [, tool] of missing()) if (tool.condaForge) installFromCondaForge(tool);
if (missing().length > 0) explain();

/** Only a program that Debian or its older releases lack has a `condaForge` package. */
function debianHas([, { debian, condaForge }]) {
  if (!debian) return false;
  return !condaForge || spawnSync('apt-cache', ['show', ...debian]).stdout?.length > 0;
}

function installFromDebian() {
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  const run = (program, ...args) =>
    spawnSync(program, args, { env, stdio: ['ignore', 'ignore', 2] }).status === 0;

  run('apt-get', 'update', '-qq');
  const wanted = missing().filter(debianHas);
  const packages = wanted.flatMap(([, { debian }]) => debian);
  if (packages.length === 0) return;
  console.error(
    `Installing Debian's ${packages.join(', ')} for the tests. No service is started or enabled.`,
  );

  // While this file says no, installing a package does not start its service.
  const ownPolicy = !existsSync(POLICY);
  if (ownPolicy) writeFileSync(POLICY, '#!/bin/sh\nexit 101\n', { mode: 0o755 });
  run('apt-get', 'install', '-y', '-qq', '--no-install-recommends', ...packages);
  if (ownPolicy) rmSync(POLICY);
  for (const [, { service }] of wanted) if (service) spawnSync('systemctl', ['disable', service]);
}

/** `condaAlso` has more packages for the same folder, or a limit on the version. */
function installFromCondaForge({ condaForge: name, condaAlso = [] }) {
  if (spawnSync('micromamba', ['--version']).status !== 0) return;
  const prefix = condaForgePrefix(name);
  console.error(`Installing conda-forge's ${name} in ${prefix} for the tests. No service is started.`);
  const removeIt = () => rmSync(prefix, { recursive: true, force: true });
  removeIt();
  const args = ['create', '-y', '-q', '-p', prefix, '--override-channels', '-c', 'conda-forge', name];
  if (spawnSync('micromamba', [...args, ...condaAlso], { stdio: ['ignore', 'ignore', 2] }).status !== 0)
    removeIt();
}

function explain() {
  const steps = process.platform === 'darwin' ? macSteps() : debianSteps();
  const names = missing().map(([name]) => name);
  console.error(`The tests need ${names.join(' and ')}. Install with:\n\n  ${steps.join('\n  ')}\n`);
  process.exit(1);
}

function debianSteps() {
  const packages = missing()
    .filter(debianHas)
    .flatMap(([, { debian }]) => debian);
  return [
    ...(packages.length > 0 ? [`sudo apt-get install -y ${packages.join(' ')}`] : []),
    ...missing()
      .filter((tool) => !debianHas(tool))
      .map(
        ([name, { variable }]) => `# Install micromamba and run this again, or name ${name} in ${variable}`,
      ),
  ];
}

function macSteps() {
  const formulae = missing().flatMap(([, { brew = [] }]) => brew);
  return [
    ...(formulae.length > 0 ? [`brew install ${formulae.join(' ')}`] : []),
    ...missing().flatMap(([, { byHand }]) => (byHand ? [`# By hand: ${byHand}`] : [])),
  ];
}
