import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { environmentSchema } from '../../../server/config/environment.ts';
import { outline } from '../../../server/config/outline.ts';
import { settingsSchema } from '../../../server/config/settings-schema.ts';
import { messageFiles, readMessages } from '../../../server/services/i18n/languages.ts';
import { run } from '../../support/command.js';
import { withServer } from '../../support/gatehouse.js';
import { scratchFolder } from '../../support/services.js';

/** Words that a newcomer would not know or search for, each with the standard term. */
const STANDARD_TERMS = [
  [/\b(second|two)[ -]steps?\b|\bowe[sd]?\b/i, 'MFA, or two-factor authentication'],
  [/\b(un)?prove[sd]?\b/i, 'verify, verified, unverified'],
  [
    /(?<!\b(email|IP|IPv4|IPv6|loopback) )\baddress(es)?\b/i,
    'email address, phone number, IP address or URL',
  ],
  [/\bways? in\b/i, 'sign-in method'],
  [/\b(an)?other providers?\b|\bupstreams?\b/i, 'social login, identity provider'],
  [/\b(un)?seal(s|ed)?\b/i, 'encrypted'],
  [/\bmoving in\b/i, 'migrating'],
  [/\bmend(s|ed)?\b/i, 'fix'],
  [/\bdearest\b/i, 'most expensive'],
  [/\blull\b/i, 'quiet moment'],
  [/(?<!-to-)\bmachines?\b(?!-to-)/i, 'machine-to-machine client, or computer'],
  [/\bsecurity log\b/i, 'audit log'],
];

/** Public names stay as they were released: code spans, placeholders and the arguments of flags. */
const NAMES = /`[^`]*`|{{\w+}}|<\w+>|\(choices:[^)]*\)|\bmachine\s+\(machine-to-machine\)/g;

function privateWordsIn(texts) {
  return texts.flatMap(([place, text]) => {
    const prose = text.replace(NAMES, '_').replace(/\s+/g, ' ');
    return STANDARD_TERMS.filter(([word]) => word.test(prose)).map(
      ([word, term]) => `${place}: "${word.exec(prose)[0]}" should be ${term}`,
    );
  });
}

function expectStandardTerms(texts, atLeast) {
  expect(texts.length).toBeGreaterThan(atLeast);
  expect(privateWordsIn(texts)).toEqual([]);
}

/** The text between a template's tags, and each string of its code that is not a name or a path. */
function textsOfTemplate(source) {
  const code = [...source.matchAll(/<%(?!#)(.*?)%>/gs)].map(([, inside]) => inside).join('\n');
  const strings = [...code.matchAll(/'([^'\n]*)'|`([^`\n]*)`/g)]
    .map(([, quoted, template]) => quoted ?? template.replace(/\${.*?}/g, '_'))
    .filter((text) => /^[A-Z]| /.test(text));
  return [source.replace(/<%.*?%>/gs, '_').replace(/<[^>]*>/g, '|'), ...strings];
}

async function helpOf(args, cwd) {
  const command = run({}, { cwd, args: [...args, '--help'] });
  expect(await command.exit).toBe(0);
  const [, listed = ''] = command.output.split('\nCommands:\n');
  const texts = [[['gatehouse', ...args].join(' '), command.output]];
  for (const [, name] of listed.split('\n\n')[0].matchAll(/^ {2}(?!help\b)([a-z-]+)/gm))
    texts.push(...(await helpOf([...args, name], cwd)));
  return texts;
}

function descriptionsIn(node, place) {
  return Object.entries(node ?? {}).flatMap(([key, value]) => {
    if (typeof value === 'object') return descriptionsIn(value, `${place} ${key}`);
    return ['summary', 'description'].includes(key) ? [[place, value]] : [];
  });
}

test('the check finds a private word, and lets standard terms and public names pass', () => {
  const found = (text) => privateWordsIn([['here', text]]).length;
  expect(['Add a second\n  step', 'Wrong address', 'A machine', 'Security log'].map(found)).toEqual([
    1, 1, 1, 1,
  ]);
  expect(found('Approve a machine-to-machine client, its IP address, `upstreams` and {{address}}')).toBe(0);
});

test('the English pages and emails use standard terms', () => {
  const english = messageFiles(resolve('views')).filter(({ name }) => name === 'en.json');
  expectStandardTerms(
    english.flatMap(({ path }) => Object.entries(readMessages(path))),
    400,
  );
});

test('the console and the other templates use standard terms', () => {
  const templates = readdirSync('views', { recursive: true, withFileTypes: true })
    .filter(({ name }) => name.endsWith('.ejs'))
    .map(({ parentPath, name }) => join(parentPath, name));
  expectStandardTerms(
    templates.flatMap((path) => textsOfTemplate(readFileSync(path, 'utf8')).map((text) => [path, text])),
    200,
  );
});

test('the descriptions of the settings and the starter files use standard terms', () => {
  const settings = [...outline(environmentSchema), ...outline(settingsSchema)];
  const starters = readdirSync('views/starter').map((name) => join('views/starter', name));
  expectStandardTerms(
    [
      ...settings.map(({ name, description = '' }) => [name, description]),
      ...starters.map((path) => [path, readFileSync(path, 'utf8')]),
    ],
    100,
  );
});

test('the --help of every command uses standard terms', async () => {
  expectStandardTerms(await helpOf([], scratchFolder()), 25);
}, 180_000);

test('the OpenAPI descriptions of the JSON API and the admin API use standard terms', () =>
  withServer({}, async (server) => {
    const { paths, components } = await (await fetch(`${server.issuer}/v1/openapi.json`)).json();
    expect(Object.keys(paths)).toEqual(expect.arrayContaining(['/v1/auth/login', '/v1/admin/users']));
    expectStandardTerms(
      [...descriptionsIn(paths, 'paths'), ...descriptionsIn(components, 'components')],
      200,
    );
  }));
