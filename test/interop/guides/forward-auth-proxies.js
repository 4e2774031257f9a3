import { join } from 'node:path';
import { run } from '../../support/command.js';
import { findProgram } from '../tools.js';
import { gateways } from './api-gateway-programs.js';
import { saveFile } from './operator-guide.js';

/** Each serves the guide's lines for some `sites` over TLS. It adds only a port on loopback and a certificate. */
export const forwardProxies = {
  Traefik: {
    language: 'yaml',
    start(sites, { folder, port }) {
      for (const [index, site] of sites.entries()) saveFile(folder, `sites/${index}.yaml`, site);
      const options = [
        '--global.checkNewVersion=false',
        '--global.sendAnonymousUsage=false',
        `--entryPoints.websecure.address=127.0.0.1:${port}`,
        `--providers.file.directory=${join(folder, 'sites')}`,
      ];
      run({}, { cwd: folder, program: [findProgram('traefik'), ...options] });
    },
  },
  Caddy: {
    language: 'caddyfile',
    start(sites, { folder, port, certificate: { file, keyFile } }) {
      const served = sites.map((site) => site.replace('{\n', `{\nbind 127.0.0.1\ntls ${file} ${keyFile}\n`));
      const options = `{\nadmin off\nauto_https off\nhttps_port ${port}\n}`;
      saveFile(folder, 'Caddyfile', [options, ...served].join('\n'));
      const env = { XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder };
      run(env, { cwd: folder, program: [findProgram('caddy'), 'run'] });
    },
  },
  nginx: {
    language: 'nginx',
    start(sites, { folder, port, certificate: { file, keyFile } }) {
      const listen = `listen 127.0.0.1:${port} ssl; ssl_certificate ${file}; ssl_certificate_key ${keyFile};`;
      gateways.nginx(() => sites.join('\n').replaceAll('listen 443 ssl;', listen), folder);
    },
  },
};
