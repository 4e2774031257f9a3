import { Browser } from '../support/browser.js';
import { clock, DAY } from '../support/clock.js';
import { useServer, withServer } from '../support/gatehouse.js';
import { beginRegistration, newPerson, registered, typePassword } from '../support/people.js';

describe('the form', () => {
  const server = useServer();

  test('has the fields that password managers look for', async () => {
    const names = (page) =>
      page.dom.querySelectorAll('input[autocomplete]').map((input) => input.getAttribute('autocomplete'));
    const signIn = await server.web.open(new Browser(server), { login_hint: 'hint@example.com' });
    expect(names(signIn)).toEqual(['username', 'current-password']);
    expect(signIn.input('email').getAttribute('value')).toBe('hint@example.com');
    expect(names(await signIn.follow('Create account'))).toEqual([
      'given-name',
      'family-name',
      'username',
      'new-password',
    ]);
    expect(names((await beginRegistration(server)).page)).toEqual(['one-time-code']);
  });

  test.each([
    [{ password: 'seven77' }, 'at least 8 characters'],
    [{ password: 'x'.repeat(257) }, 'at most 256 characters'],
    [{ password: 'Password123' }, 'too common'],
    [{ email: 'same@example.com', password: 'Same@example.com' }, 'too common'],
    [{ email: `${'a'.repeat(243)}@example.com` }, 'at most 254 characters'],
    [{ email: 'ana@example' }, 'such as name@example.com'],
    [{ email: 'ana@example.com\r\nBcc: eve@example.com' }, 'such as name@example.com'],
    [{ email: 'ana@example.com, eve@example.com' }, 'such as name@example.com'],
    [{ firstName: '  ' }, 'First name: Fill this in'],
    [{ lastName: 'x'.repeat(201) }, 'Last name: Use at most 200 characters'],
    [{ firstName: 'Ana\nSilva' }, 'one line of text'],
  ])('refuses %j, and keeps all that was typed but the password', async (wrong, message) => {
    const { page, person } = await beginRegistration(server, newPerson(wrong));
    expect(page).toMatchObject({ status: 400, alert: expect.stringContaining(message) });
    expect(page.dom.querySelectorAll('[aria-invalid]')).toHaveLength(1);
    expect(page.input('firstName').getAttribute('value')).toBe(person.firstName);
    expect(page.input('password').hasAttribute('value')).toBe(false);
  });

  test('takes 256 emoji as a password, and one typed in another Unicode form', async () => {
    const long = await registered(server, { password: '😀'.repeat(256) });
    expect((await typePassword(server, long, { browser: long.browser })).left).toBe(true);
    const { browser, email } = await registered(server, { password: 'cafe\u0301 au lait' });
    expect((await typePassword(server, { email, password: 'caf\u00e9 au lait' }, { browser })).left).toBe(
      true,
    );
  });

  test('a name stays text in the page, the mail and the token', async () => {
    const firstName = `<b>"Ana"</b> {{name}} $t(home) '); --`;
    const refused = (await beginRegistration(server, newPerson({ firstName, password: '' }))).page;
    expect(refused.dom.querySelector('b')).toBeNull();
    const { email, tokens } = await registered(server, { firstName });
    const { text, html } = await server.mail.next(email, /Welcome/);
    expect(text).toContain(firstName);
    expect(html).not.toContain('<b>');
    expect(tokens.claims().given_name).toBe(firstName);
  });

  test('an attempt lapses after a week', async () => {
    const { person } = await beginRegistration(server);
    clock.advance(7 * DAY);
    expect((await typePassword(server, person)).status).toBe(401);
  });
});

describe('registration types', () => {
  const fields = { company: { label: 'Company', required: true }, city: { label: 'City' } };
  const types = {
    candidate: { label: 'Candidate' },
    employer: { label: 'Employer', role: 'employer', fields },
  };
  const server = useServer({ settings: { registration: { default_role: 'member', types } } });

  test('each gives its role and keeps its own fields, and nothing else that is sent', async () => {
    const sent = {
      'fields.employer.company': ' Acme ',
      'fields.employer.secret': 'x',
      role: 'gatehouse:admin',
      roles: 'admin',
    };
    const employer = await registered(server, { type: 'employer', ...sent });
    expect(employer.tokens.claims()).toMatchObject({ roles: ['employer'], registration_type: 'employer' });
    expect(employer.tokens.claims().registration_fields).toEqual({ company: 'Acme' });
    const candidate = await registered(server, { type: 'candidate', ...sent });
    expect(candidate.tokens.claims().roles).toEqual(['member']);
    expect(candidate.tokens.claims().registration_fields).toEqual({});
  });

  test.each([
    [{}, 'Choose a type of account.'],
    [{ type: 'constructor' }, 'Choose a type of account.'],
    [{ type: 'employer' }, 'Company: Fill this in.'],
  ])('%j is refused', async (details, alert) => {
    expect((await beginRegistration(server, newPerson(details))).page).toMatchObject({ status: 400, alert });
  });

  test('a single type is not asked about', () =>
    withServer({ settings: { registration: { types: { employer: types.employer } } } }, async (single) => {
      expect((await registered(single, { 'fields.employer.company': 'Acme' })).tokens.claims().roles).toEqual(
        ['employer'],
      );
    }));
});

test('with registration off there is no link, and the form is refused', () =>
  withServer({ settings: { registration: { enabled: false } } }, async (server) => {
    const page = await server.web.open(new Browser(server), { prompt: 'create' });
    expect(page.text).not.toContain('Create account');
    const [url, options] = page.form(newPerson());
    expect((await page.browser.go(url.replace(/password$/, 'register'), options)).status).toBe(403);
    expect(await server.sql('select id from registrations')).toEqual([]);
  }));
