import { useServer } from '../../support/gatehouse.js';
import { adminApi, adminClient } from '../support.js';

export const SECRET = `whsec_${btoa('the first secret of the endpoint')}`;
export const NEW_SECRET = `whsec_${btoa('the second secret of the endpoint')}`;
export const NO_IP_LIMITS = { register_per_ip: 'off', failed_sign_ins_per_ip: 'off' };

/** A server whose file has only `inFile` of the sections. What a test stores is gone before the next. */
export function useStoredSettings(inFile = {}, clients = []) {
  const server = useServer({
    settings: { name: undefined, limits: null, clients: [adminClient, ...clients], ...inFile },
  });
  const api = adminApi(server);
  const put = (section, value, more) => api(`PUT settings/${section}`, { value, ...more });
  const store = async (section, value) => {
    const answer = await put(section, value);
    if (answer.refused) throw new Error(JSON.stringify(answer));
    return answer;
  };
  beforeEach(async () => {
    await server.sql('delete from settings');
    await store('limits', NO_IP_LIMITS);
  });
  return { server, api, put, store, get: (section) => api(`GET settings/${section}`) };
}
