import { fetchVia } from './app.js';
import { credentials, newPerson } from './people.js';
import { ORDERS } from './settings.js';

export function apiClient(client_id, auth_api, more) {
  return {
    client_id,
    auth_api,
    client_secret: undefined,
    redirect_uris: [],
    post_logout_redirect_uris: [],
    apis: [ORDERS],
    ...more,
  };
}

/** Calls /v1/auth as one client. An answer is its body, with `status` and `headers` beside the fields. */
export function jsonApi(server, clientId = 'mobile') {
  async function call(method, path, body, { accessToken, ...headers } = {}) {
    const response = await fetchVia(server, `${server.issuer}/v1/auth/${path}`, {
      method,
      body: body && JSON.stringify(body),
      headers: {
        'x-client-id': clientId,
        ...(body && { 'content-type': 'application/json' }),
        ...(accessToken && { authorization: `Bearer ${accessToken}` }),
        ...headers,
      },
    });
    return { ...(await response.json()), status: response.status, headers: response.headers };
  }

  const api = {
    post: (path, body, headers) => call('POST', path, body, headers),
    as: ({ accessToken }) => ({
      get: (path) => call('GET', path, undefined, { accessToken }),
      post: (path, body) => call('POST', path, body, { accessToken }),
      patch: (path, body) => call('PATCH', path, body, { accessToken }),
      delete: (path) => call('DELETE', path, undefined, { accessToken }),
    }),
    login: (person, more) => api.post('login', { ...credentials(person), ...more }),
    loginAgain: (person, more) => api.login(person, { deviceToken: person.deviceToken, ...more }),
    refresh: ({ refreshToken }) => api.post('refresh', { refreshToken }),

    /** Someone with an account, and the tokens of their first session. */
    async registered(more) {
      const person = newPerson(more);
      const { userId } = await api.post('register', person);
      const { code: otp } = await server.mail.next(person.email, /verify/);
      return { ...person, ...(await api.post('verify', { userId, otp })), id: userId };
    },

    async loginElsewhere(person, more) {
      const { mfaToken } = await api.login(person);
      const { code } = await server.mail.next(person.email, /sign-in code/);
      return api.post('mfa/verify', { mfaToken, code, ...more });
    },
  };
  return api;
}

export const refusal = ({ status, code }) => `${status} ${code}`;
