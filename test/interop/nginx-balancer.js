import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, scratchFolder } from '../support/services.js';
import { eventually } from '../support/wait.js';
import { findProgram } from './tools.js';

/**
 * The example's file, without TLS. Open-source nginx does not ask `/readyz`, and a reload would close its clients'
 * connections, so a file says that a node is out of the pool.
 */
export async function startNginx(nodes) {
  const [folder, port] = [scratchFolder(), await freePort()];
  const outFile = (node) => join(folder, `without-${node.port}`);
  const [pools, choices] = [[], []];
  for (const node of nodes) {
    const other = nodes.find((one) => one !== node);
    pools.push(`upstream without-${node.port} { server 127.0.0.1:${other.port}; }`);
    choices.push(`if (-f ${outFile(node)}) { set $pool without-${node.port}; }`);
  }
  const site = readFileSync('examples/deploy/nginx.conf', 'utf8')
    .replace(/10\.0\.0\.(\d):3000/g, (_, number) => `127.0.0.1:${nodes[number - 1].port}`)
    .replace('443 ssl', `127.0.0.1:${port}`)
    .replace(
      'proxy_pass http://gatehouse;',
      `set $pool gatehouse; ${choices.join(' ')} proxy_pass http://$pool;`,
    )
    .replace(/(ssl_certificate|error_log).*/g, '');
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${folder};`,
  );
  const file = join(folder, 'nginx.conf');
  writeFileSync(
    file,
    `daemon off; master_process off; pid ${folder}/pid; events {} http { ${[...temporary, ...pools].join(' ')} ${site} }`,
  );
  const nginx = spawn(findProgram('nginx'), ['-e', join(folder, 'log'), '-c', file], { stdio: 'ignore' });
  const exit = once(nginx, 'close');
  const balancer = {
    origin: `http://127.0.0.1:${port}`,
    takeOut: (node) => writeFileSync(outFile(node), ''),
    putBack: (node) => rmSync(outFile(node)),
    stop: () => (nginx.kill('SIGKILL'), exit),
  };
  try {
    await eventually(() => fetch(`${balancer.origin}/healthz`).catch(() => false), 'nginx');
  } catch (error) {
    await balancer.stop();
    throw error;
  }
  return balancer;
}
