import { request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { Browser } from './browser.js';

/** For `settings.clients`, which would otherwise give it a secret and redirect URIs. */
export function forwardClient(client_id, forward_auth, more) {
  const none = { client_secret: undefined, redirect_uris: [], post_logout_redirect_uris: [] };
  return { client_id, ...none, first_party: undefined, forward_auth, ...more };
}

/** As Traefik and Caddy describe a request. The URL is not parsed, so `..` stays in it. */
export function forwardedHeaders(url, method = 'GET') {
  const [, proto, host, uri] = /^(\w+):\/\/([^/]+)(.*)$/s.exec(url);
  const parts = Object.entries({ proto, host, uri, method });
  return Object.fromEntries(parts.map(([name, value]) => [`x-forwarded-${name}`, value]));
}

/** A request to a port of this machine with exactly this path and these headers, which `fetch` would tidy. */
function rawRequest(port, path, headers, method = 'GET') {
  return new Promise((resolve, reject) => {
    request({ host: '127.0.0.1', port, path, headers, method }, async (answer) => {
      const lines = Object.entries(answer.headersDistinct).flatMap(([name, all]) =>
        all.map((one) => [name, one]),
      );
      resolve(new Response(await buffer(answer), { status: answer.statusCode, headers: lines }));
    })
      .on('error', reject)
      .end();
  });
}

export function askForward(server, headers, query = '') {
  return rawRequest(server.variables.PORT, `/v1/gateway/forward${query}`, headers);
}

/** A browser with a proxy's part played for it: what it asks of another origin is answered by the forward-auth check. */
export class ProxiedBrowser extends Browser {
  static of({ server, jar }) {
    return Object.assign(new ProxiedBrowser(server), { jar });
  }

  async send(url, options = {}) {
    if (url.startsWith(this.server.issuer)) return super.send(url, options);
    const cookie = await this.jar.getCookieString(url);
    const headers = { ...this.headers, ...forwardedHeaders(url, options.method), cookie, ...options.headers };
    const response = await askForward(this.server, headers, options.query);
    for (const line of response.headers.getSetCookie()) {
      this.setCookies.push(line);
      await this.jar.setCookie(line, url);
    }
    return response;
  }

  /** Follows redirects across origins too. */
  async visit(url) {
    let page = await this.go(url);
    for (let hops = 0; page.left && hops < 10; hops++) page = await this.go(page.url);
    return page;
  }

  async statusAt(url, options) {
    return (await this.send(url, options)).status;
  }
}
