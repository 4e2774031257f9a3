// What to paste into each proxy for a forward-auth app. docs/guides/forward-auth.md shows the same lines.
import type { Client } from '../config/client.ts';

export interface ProxyLines {
  proxy: string;
  lines: string;
}

/** Stands for wherever the app itself listens. */
const EXAMPLE_UPSTREAM = 'http://127.0.0.1:8080';

const IDENTITY_HEADERS = [
  'Remote-User',
  'Remote-Email',
  'Remote-Name',
  'Remote-Groups',
  'X-User-Id',
  'X-User-Role',
  'X-Session-Id',
];

interface Site {
  /** The client's id, as far as a proxy allows it in a name. */
  name: string;
  origins: URL[];
  check: URL;
}

/** The check goes to Gatehouse's own port. A proxy at the issuer's URL would overwrite the X-Forwarded headers. */
export function proxyLinesFor({ client_id, forward_auth }: Client, port: number): ProxyLines[] {
  if (!forward_auth) return [];
  const site = {
    name: client_id.replace(/[^\w-]/g, '-'),
    origins: forward_auth.origins.map((origin) => new URL(origin)),
    check: new URL(
      `http://127.0.0.1:${port}/v1/gateway/forward?gatehouse_client=${encodeURIComponent(client_id)}`,
    ),
  };
  return [
    { proxy: 'Traefik', lines: traefik(site) },
    { proxy: 'Caddy', lines: caddy(site) },
    { proxy: 'nginx', lines: site.origins.map((origin) => nginx(origin, site.check)).join('\n\n') },
  ];
}

function traefik({ name, origins, check }: Site): string {
  const hosts = new Set(origins.map(({ hostname }) => `Host(\`${hostname}\`)`));
  const tls = origins.some(({ protocol }) => protocol === 'https:') ? '\n      tls: {}' : '';
  return `http:
  middlewares:
    ${name}-sign-in:
      forwardAuth:
        address: ${check.href}
        authResponseHeadersRegex: (?i)^(remote|x.user|x.session)[^a-z]
  routers:
    ${name}:
      rule: ${[...hosts].join(' || ')}
      middlewares: [${name}-sign-in]
      service: ${name}${tls}
  services:
    ${name}:
      loadBalancer:
        servers:
          - url: ${EXAMPLE_UPSTREAM}`;
}

function caddy({ origins, check }: Site): string {
  return `${origins.map(({ origin }) => origin).join(', ')} {
  route {
    request_header -Remote*
    request_header -X-User*
    request_header -X_User*
    request_header -X-Session*
    request_header -X_Session*
    request_header Connection (?i)remote|x-user|x-session none
    forward_auth ${check.origin} {
      uri ${check.pathname}${check.search}
      copy_headers ${IDENTITY_HEADERS.join(' ')}
    }
    reverse_proxy ${EXAMPLE_UPSTREAM}
  }
}`;
}

function nginx({ origin, protocol, hostname, port }: URL, check: URL): string {
  const listen = protocol === 'https:' ? `${port || 443} ssl` : port || 80;
  const variable = (header: string): string => header.toLowerCase().replaceAll('-', '_');
  const copies = IDENTITY_HEADERS.flatMap((header) => [
    `auth_request_set $gh_${variable(header)} $upstream_http_${variable(header)};`,
    `proxy_set_header ${header} $gh_${variable(header)};`,
  ]);
  return `server {
  listen ${listen};
  server_name ${hostname};

  location / {
    auth_request /.gatehouse-check;
    error_page 401 403 = @gatehouse;
    ${copies.join('\n    ')}
    proxy_set_header Host $http_host;
    proxy_pass ${EXAMPLE_UPSTREAM};
  }

  # The rest is for the requests to Gatehouse.
  location = /.gatehouse-check {
    internal;
    proxy_pass_request_body off;
    proxy_pass ${check.href}&redirect=false;
  }
  location @gatehouse {
    rewrite ^ ${check.pathname}${check.search}? break;
    proxy_pass_request_body off;
    proxy_pass ${check.origin};
  }
  location ^~ /.gatehouse/ {
    rewrite ^ ${check.pathname}${check.search}? break;
    proxy_pass_request_body off;
    proxy_pass ${check.origin};
  }
  proxy_set_header X-Original-URL ${origin}$request_uri;
  proxy_set_header X-Forwarded-Method $request_method;
  proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
  proxy_set_header X-Forwarded-Proto "";
  proxy_set_header X-Forwarded-Host "";
  proxy_set_header Content-Length "";
  proxy_buffer_size 32k;
  proxy_buffers 8 32k;
}`;
}
