// A client of the JSON API that openapi-typescript generates from /v1/openapi.json.
import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { useServer } from '../support/gatehouse.js';
import { newPerson } from '../support/people.js';
import { appFolder } from './app-folder.js';

const server = useServer({ settings: { clients: [{ client_id: 'mobile', auth_api: 'body' }] } });
const tokenOf = ({ link }) => new URL(link).searchParams.get('token');

const app = `
import createClient from 'openapi-fetch';
import type { paths } from './api.js';

type Person = { email: string; password: string; firstName: string };
type Inbox = { code(subject: RegExp): Promise<string>; token(subject: RegExp): Promise<string> };

function must<Data>({ data, error }: { data?: Data; error?: unknown }): Data {
  if (!data) throw new Error(JSON.stringify(error));
  return data;
}
const bearer = ({ accessToken }: { accessToken: string }) => ({ headers: { authorization: 'Bearer ' + accessToken } });

export async function journey(baseUrl: string, person: Person, inbox: Inbox) {
  const api = createClient<paths>({ baseUrl, headers: { 'X-Client-Id': 'mobile' } });
  const { email, password } = person;
  must(await api.POST('/v1/auth/register', { body: person }));
  await inbox.token(/verify/);
  must(await api.POST('/v1/auth/resend-verification', { body: { email } }));
  must(await api.POST('/v1/auth/verify', { body: { token: await inbox.token(/./), password } }));

  const { error: owed } = await api.POST('/v1/auth/login', { body: { email, password } });
  if (owed?.code !== 'MFA_REQUIRED' || !owed.mfaToken) throw new Error(JSON.stringify(owed));
  const code = await inbox.code(/sign-in code/);
  const first = must(await api.POST('/v1/auth/mfa/verify', { body: { mfaToken: owed.mfaToken, code } }));
  const next = must(await api.POST('/v1/auth/refresh', { body: { refreshToken: first.refreshToken } }));
  const me = must(await api.GET('/v1/auth/me', bearer(next)));
  must(await api.POST('/v1/auth/logout', bearer(next)));

  const newPassword = password + ' anew';
  must(await api.POST('/v1/auth/password-reset/request', { body: { email } }));
  const token = await inbox.token(/Reset your/);
  const { deviceToken } = must(await api.POST('/v1/auth/password-reset/confirm', { body: { token, newPassword } }));
  const last = must(await api.POST('/v1/auth/login', { body: { email, password: newPassword, deviceToken } }));
  const change = { oldPassword: newPassword, newPassword: password + ' again' };
  must(await api.POST('/v1/auth/password/change', { ...bearer(last), body: change }));
  must(await api.POST('/v1/auth/logout-all', bearer(last)));
  const { error: after } = await api.GET('/v1/auth/me', bearer(last));
  return { methods: owed.methods, remembered: 'deviceToken' in first, email: me.email, after: after?.code };
}

export async function mistakes(api: ReturnType<typeof createClient<paths>>) {
  // @ts-expect-error The new password is required.
  await api.POST('/v1/auth/password/change', { body: { oldPassword: '' } });
  // @ts-expect-error There is no such channel.
  await api.POST('/v1/auth/otp/send', { body: { flowToken: '', channel: 'fax' } });
  // @ts-expect-error A user has no such field.
  return must(await api.GET('/v1/auth/me')).password;
}
`;

test('a generated client type-checks, signs in on a new device, and resets and changes a password', async () => {
  const document = await (await fetch(`${server.origin}/v1/openapi.json`)).json();
  const cwd = appFolder();
  const tool = (name, ...args) =>
    new Promise((done) =>
      execFile(
        process.execPath,
        [join(cwd, 'node_modules/.bin', name), ...args],
        { cwd },
        (error, stdout, stderr) => done(error ? stdout + stderr : 'passed'),
      ),
    );
  writeFileSync(join(cwd, 'openapi.json'), JSON.stringify(document));
  writeFileSync(join(cwd, 'app.ts'), app);
  expect(await tool('openapi-typescript', 'openapi.json', '-o', 'api.d.ts')).toBe('passed');
  expect(await tool('tsc', '--strict', '--module', 'nodenext', 'app.ts')).toBe('passed');

  const { journey } = await import(pathToFileURL(join(cwd, 'app.js')).href);
  const person = newPerson();
  const inbox = {
    code: async (subject) => (await server.mail.next(person.email, subject)).code,
    token: async (subject) => tokenOf(await server.mail.next(person.email, subject)),
  };
  expect(await journey(document.servers[0].url, person, inbox)).toEqual({
    methods: ['email'],
    remembered: false,
    email: person.email,
    after: 'SESSION_REVOKED',
  });
});
