import { fetchVia, post } from '../../../support/app.js';
import { clock, MINUTE } from '../../../support/clock.js';

let networks = 0;

/** The server as seen from outside, with the mail and texts that it sends. */
export class Gatehouse {
  #admin = { until: 0 };

  constructor({ server, phones, provider }) {
    Object.assign(this, { server, phones, provider });
    // Everyone in a run shares one IP address, which is the worst case for the owner, and no two runs do.
    this.headers = { 'x-forwarded-for': `2001:db8:${(++networks).toString(16)}::1` };
  }

  async #json(method, path, body, headers) {
    const response = await fetchVia(this.server, this.server.issuer + path, {
      method,
      body: body && JSON.stringify(body),
      headers: { ...this.headers, ...(body && { 'content-type': 'application/json' }), ...headers },
    });
    expect(response.status).toBeLessThan(500);
    return { ...(await response.json()), ok: response.ok };
  }

  /** The JSON API. `route` is such as `POST login`. */
  api(client, route, body, accessToken) {
    const [method, path] = route.split(' ');
    const bearer = accessToken && { authorization: `Bearer ${accessToken}` };
    return this.#json(method, `/v1/auth/${path}`, body, { 'x-client-id': client.id, ...bearer });
  }

  async oauth(client, path, form) {
    const credentials = { client_id: client.id, ...(client.secret && { client_secret: client.secret }) };
    const { status, body } = await post(this.server, `/oauth/${path}`, { ...credentials, ...form });
    expect(status).toBeLessThan(500);
    return { ...body, ok: status === 200 };
  }

  async admin(route, body) {
    if (clock.now() >= this.#admin.until) {
      const form = { grant_type: 'client_credentials', scope: 'gatehouse:admin' };
      const { access_token } = await this.oauth({ id: 'ops', secret: 'ops-secret' }, 'token', form);
      this.#admin = { authorization: `Bearer ${access_token}`, until: clock.now() + 10 * MINUTE };
    }
    const [method, path] = route.split(' ');
    const answer = await this.#json(method, `/v1/admin/${path}`, body, {
      authorization: this.#admin.authorization,
    });
    expect(answer).toMatchObject({ ok: true });
    return answer;
  }

  /** Gives the new tokens, or undefined if it is refused. */
  async refresh(client, token) {
    return tokensIn(
      client.json
        ? await this.api(client, 'POST refresh', { refreshToken: token })
        : await this.oauth(client, 'token', { grant_type: 'refresh_token', refresh_token: token }),
    );
  }

  async accepts(client, token) {
    if (client.json) return (await this.api(client, 'GET me', undefined, token)).ok;
    return (await this.oauth(client, 'introspect', { token })).active;
  }

  /** The newest message of this kind to an email address or phone. A text does not say what its code is for. */
  async newest({ kind, value }, subject) {
    await this.server.settled();
    if (kind === 'email') return this.server.mail.to(value, subject).at(-1);
    return this.phones.to(value).findLast(({ code }) => code);
  }

  /** Takes a page that has left for the identity provider, and signs in there. */
  async returnFromProvider(page, subject) {
    this.provider.next = { user: { id: subject, login: `ana${subject}` }, emails: [] };
    const answer = await fetch(page.url, { redirect: 'manual' });
    return page.browser.open(answer.headers.get('location'));
  }

  isAtProvider(page) {
    return page.url.startsWith(`${this.provider.url}/`);
  }
}

/** From an answer of the token endpoint or the JSON API. */
export function tokensIn(answer) {
  if (!answer.ok) return undefined;
  return {
    access: answer.accessToken ?? answer.access_token,
    refresh: answer.refreshToken ?? answer.refresh_token,
    id: answer.id_token,
  };
}
