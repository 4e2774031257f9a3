import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { messageFiles, readMessages } from '../../../server/services/i18n/languages.ts';
import { Browser } from '../../support/browser.js';
import { useServer, withServer } from '../../support/gatehouse.js';
import { newPerson, typePassword } from '../../support/people.js';
import { scratchFolder } from '../../support/services.js';

const files = messageFiles(resolve('views'));
const messagesIn = (some) => Object.assign({}, ...some.map(({ path }) => readMessages(path)));
const messages = Object.fromEntries(
  ['en', 'es', 'id', 'vi'].map((locale) => [
    locale,
    messagesIn(files.filter(({ name }) => name === `${locale}.json`)),
  ]),
);
const forAdmins = messagesIn(files.filter(({ path }) => path.endsWith('admin/en.json')));
const placeholders = (text) => [...new Set(text?.match(/{{\w+}}/g))].sort();

test.each(['es', 'id', 'vi'])('%s has every message, with the same placeholders', (locale) => {
  const forms = new Intl.PluralRules(locale).resolvedOptions().pluralCategories;
  const wanted = Object.keys(messages.en).filter(
    (id) => !(id in forAdmins) && (!id.endsWith('_one') || forms.includes('one')),
  );
  expect(Object.keys(messages[locale]).sort()).toEqual(wanted.sort());
  for (const id of wanted)
    expect([id, placeholders(messages[locale][id])]).toEqual([id, placeholders(messages.en[id])]);
});

test('every message that the source or a template names is there', () => {
  const sources = ['server', 'views'].flatMap((root) =>
    readdirSync(root, { recursive: true })
      .filter((name) => /\.(ts|ejs)$/.test(name))
      .map((name) => join(root, name)),
  );
  const source = sources.map((file) => readFileSync(file, 'utf8')).join();
  const named = [...source.matchAll(/\bt\(\s*'([\w-]+\.[\w.-]+)'/g)].map(([, id]) => id);
  const problems = [...source.matchAll(/\{ id: '(\w+)'/g)].map(([, id]) => `field.${id}`);
  expect(named.length).toBeGreaterThan(100);
  expect(
    [...named, ...problems].filter((id) => !(id in messages.en || `${id}_other` in messages.en)),
  ).toEqual([]);
});

describe('the language', () => {
  const server = useServer();
  const speaking = (languages) => new Browser(server, { 'accept-language': languages });

  test.each([
    [undefined, 'fr, vi-VN;q=0.8, es;q=0.5', 'vi'],
    ['fr es-MX', 'vi', 'es'],
    ['fr', 'id', 'id'],
    ['constructor', '*', 'en'],
  ])('with ui_locales %s and a browser of %s is %s', async (ui_locales, languages, locale) => {
    const page = await server.web.open(speaking(languages), { ui_locales });
    expect([page.dom.querySelector('html').getAttribute('lang'), page.heading]).toEqual([
      locale,
      messages[locale]['signIn.title'],
    ]);
  });

  test("holds for errors, mail and the link's page, and a stranger's language does not reach the owner", async () => {
    const [person, es] = [newPerson(), (id) => messages.es[id].replace('{{name}}', 'Acme')];
    const form = await server.web.open(speaking('en'), { prompt: 'create', ui_locales: 'es' });
    expect((await form.submit({ ...person, email: '' })).alert).toBe(es('field.emailMissing'));
    await form.submit(person);
    const { link, text } = await server.mail.next(person.email);
    expect(text).toContain('10 minutos');
    const page = await form.browser.open(link, form.request);
    expect(page.heading).toBe(es('verify.title'));
    expect((await (await page.submit()).tokens()).claims().locale).toBe('es');
    expect((await server.mail.next(person.email)).subject).toBe(es('mail.welcome.subject'));

    for (let tries = 0; tries < 5; tries++)
      await typePassword(server, { ...person, password: 'a wrong guess' }, { browser: speaking('vi') });
    expect((await server.mail.next(person.email)).subject).toBe(es('mail.account-locked.subject'));
  });
});

function views(files) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return { settings: { branding: { views: folder } } };
}

test('an operator can replace a message or a template, and add a language', () =>
  withServer(
    views({
      'messages/en.json': '\uFEFF{ "signIn": { "title": "Log <in>" } }',
      'messages/pt-BR.json': '{ "signIn.title": "Entrar" }',
      'parts/status.ejs': '',
      'pages/forgot.ejs': "<h1>Ours: <%= it.t('forgot.title') %></h1>",
    }),
    async (server) => {
      const page = await server.web.open(new Browser(server));
      expect(page.heading).toBe('Log <in>');
      expect((await page.follow('Forgot password?')).heading).toBe('Ours: Reset your password');
      const added = await server.web.open(new Browser(server), { ui_locales: 'pt-br' });
      expect([added.heading, added.text]).toEqual(['Entrar', expect.stringContaining('Forgot password?')]);
    },
  ));

test.each([
  ['{ "signIn": { "titel": "x" } }', 'there is no message signIn.titel. Did you mean signIn.title?'],
  ['{ "signIn": ', 'is not a JSON file of messages'],
])('the messages %s stop the start', async (content, message) => {
  await expect(withServer(views({ 'messages/en.json': content }), () => {})).rejects.toThrow(message);
});
