import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { drawAsPng } from '../../../server/services/branding/draw.ts';
import { Browser } from '../../support/browser.js';
import { clock, DAY } from '../../support/clock.js';
import { gatehouse } from '../../support/command.js';
import { withServer } from '../../support/gatehouse.js';
import { beginRegistration } from '../../support/people.js';
import { useReceiver } from '../../support/receiver.js';
import { adminApi, adminClient } from '../support.js';
import { png, press, problemBeside, svg, upload, useConsole, valueOf } from './support.js';

const elsewhere = await useReceiver();
const { server, api, open } = useConsole();
const signInPage = (at = server) => at.web.open(new Browser(at));
const attribute = (page, selector, name) => page.dom.querySelector(selector)?.getAttribute(name);
const bytesAt = async (url) => Buffer.from(await (await fetch(url)).arrayBuffer());

async function testMail(at = server) {
  await adminApi(at)('POST test-message', { to: 'ana@example.com' });
  const mail = await at.mail.next('ana@example.com');
  return {
    ...mail,
    logo: /<img src="(.+?)"/.exec(mail.html)?.[1],
    head: /<td.*?>(.*?)<\/td>/s.exec(mail.html)[1],
  };
}

afterEach(() => api('DELETE settings/branding'));

test('a new name, colour and logos reach pages and mail at once, and the name is not shown twice', async () => {
  const before = await signInPage();
  const saved = await press(await open('/branding'), 'Save', {
    name: 'Nimbus',
    'branding.color': '#0b7285',
    'branding.show_name': null,
    logo: svg(),
    logo_dark: new File([png(4, 1)], 'dark.svg', { type: 'image/svg+xml' }),
    favicon: svg('<circle r="9"/>'),
  });
  expect(saved.text).toContain('Saved.');

  const page = await signInPage();
  expect([page.dom.querySelector('header').text.trim(), attribute(page, 'header img', 'alt')]).toEqual([
    '',
    'Nimbus',
  ]);
  const dark = await fetch(attribute(page, 'header source', 'srcset'));
  expect([dark.headers.get('content-type'), dark.headers.get('cache-control')]).toEqual([
    'image/png',
    expect.stringMatching(/immutable/),
  ]);
  expect(String(await bytesAt(attribute(page, '[rel=icon]', 'href')))).toContain('<circle');
  // A page from before the change still gets the style sheet that its URL stands for.
  const themes = [before, page].map((one) => bytesAt(attribute(one, '[rel=stylesheet]', 'href')));
  expect((await Promise.all(themes)).join()).toMatch(/accent:#3b5bdb.*accent:#0b7285/);
  expect((await new Browser(server).open('/account')).text).toContain('Nimbus');

  const mail = await testMail();
  expect([mail.from.value[0].name, mail.head.replace(/<.*?>/g, '').trim()]).toEqual(['Nimbus', '']);
  const drawn = await bytesAt(mail.logo);
  expect([drawn.toString('latin1', 1, 4), drawn.readUInt32BE(16), drawn.readUInt32BE(20)]).toEqual([
    'PNG',
    432,
    108,
  ]);
});

test('Preview shows the real sign-in page in both schemes, saves nothing, and keeps the upload for Save', async () => {
  const previewed = await press(await open('/branding'), 'Preview', { name: 'Draft <Co>', logo: svg() });
  const dark = attribute(previewed, '#preview-dark', 'srcdoc');
  expect(dark).toMatch(/scheme=dark.*<img src="[^"]+\.svg".*Draft &lt;Co&gt;.*Acme Web.*type="password"/s);
  expect((await signInPage()).html).not.toMatch(/Draft|<img/);
  const saved = await press(previewed, 'Save');
  expect((await signInPage()).html).toMatch(/<img.*Draft/s);
  await press(await press(saved, 'Remove'), 'Save');
  expect((await signInPage()).html).not.toContain('<img');
});

test('a file that is too large or no image is refused beside its field, and nothing is saved or lost', async () => {
  const page = await open('/branding');
  for (const [content, problem] of [
    [Buffer.alloc(5 * 1024 * 1024), /at most 1 MiB/],
    ['<html><script>alert(1)</script></html>', /not an image/],
    ['', /not an image/],
    [png(40, 40).subarray(0, 45), /cannot be read/],
    [png(9000, 9000), /more than 50 million pixels/],
  ]) {
    const refused = await press(page, 'Save', { name: 'Typed', logo: new File([content], 'logo.png') });
    expect([problemBeside(refused, 'logo'), valueOf(refused, 'name')]).toEqual([
      expect.stringMatching(problem),
      'Typed',
    ]);
  }
  const refused = await press(page, 'Save', { name: 'Typed', 'branding.color': 'teal' });
  expect(problemBeside(refused, 'branding.color')).toMatch(/must be a colour/);
  expect((await api('GET settings/name')).value).not.toBe('Typed');
});

test('the admin API takes an image of 1 MiB and no more, and no upload that is not there', async () => {
  const ofSize = (bytes) => new File([svg(), ' '.repeat(bytes - svg().size)], 'logo');
  const { logo } = await upload(server, { logo: ofSize(1024 * 1024) });
  expect(attribute(await signInPage(), 'header img', 'src')).toContain(logo.replace('upload:', '/assets/'));
  expect(await upload(server, { logo: ofSize(1024 * 1024 + 1) })).toMatchObject({
    refused: 413,
    message: expect.stringContaining('1 MiB'),
  });
  expect((await upload(server, { banner: svg() })).fields).toEqual({ banner: 'There is no such field.' });
  const missing = await api('PUT settings/branding', { value: { logo: `upload:${'0'.repeat(32)}.png` } });
  expect(missing.fields['branding.logo']).toMatch(/not in this database/);
});

test('drawing an SVG for mail reads no file and no URL that the SVG names', async () => {
  const file = join(server.folder, 'private.png');
  writeFileSync(file, png(120, 30));
  const drawn = [];
  for (const hrefs of [[], [file, `file://${file}`, `${elsewhere.url}/a.png`]]) {
    const images = hrefs.map((href) => `<image href="${href}" width="120" height="30"/>`);
    await upload(server, { logo: svg(`<circle r="9"/>${images.join('')}`) });
    drawn.push(await bytesAt((await testMail()).logo));
  }
  expect([drawn[1].equals(drawn[0]), elsewhere.all]).toEqual([true, []]);
});

test('a logo at a URL is allowed by the CSP at once, and mail has the name when the logo cannot be drawn', async () => {
  elsewhere.answer = async ({ url }) => (url === '/logo.svg' ? { body: await svg().text() } : 404);
  await api('PUT settings/branding', { value: { logo: `${elsewhere.url}/logo.svg`, show_name: false } });
  expect((await signInPage()).headers.get('content-security-policy')).toContain(
    `img-src 'self' ${elsewhere.url}`,
  );
  expect((await testMail()).logo).toContain('/assets/logo-mail.png');

  await api('PUT settings/branding', { value: { logo: `${elsewhere.url}/gone.svg`, show_name: false } });
  await api('PUT settings/name', { value: 'Nimbus' });
  const { logo, head } = await testMail();
  expect([logo, head.trim()]).toEqual([undefined, 'Nimbus']);
});

test('on a server with no fonts, the text in an SVG is not drawn as empty boxes', async () => {
  const draw = async () =>
    drawAsPng(Buffer.from(await svg('<text y="20">Acme</text>').text()), { needsFonts: true });
  expect((await draw()).toString('latin1', 1, 4)).toBe('PNG');
  process.env.FONTCONFIG_FILE = join(server.folder, 'fonts.conf');
  writeFileSync(process.env.FONTCONFIG_FILE, '<fontconfig/>');
  await expect(draw().finally(() => delete process.env.FONTCONFIG_FILE)).rejects.toThrow('has no fonts');
});

test('an SVG logo from the settings file is in mail as a PNG, and cannot be replaced by an upload', async () => {
  const settings = { clients: [adminClient], branding: { logo: 'logo.svg' } };
  await withServer({ settings, files: { 'logo.svg': await svg().text() } }, async (own) => {
    await beginRegistration(own);
    await own.settled();
    expect(own.mail.all[0].html).toContain('/assets/logo-mail.png');
    expect((await upload(own, { logo: svg() })).refused).toBe(409);
  });
});

test('an upload is in the backup, and is deleted a day after nothing uses it', async () => {
  const { logo } = await upload(server, { logo: new File([png(4, 1)], 'logo') });
  await gatehouse(server, 'backup', 'brand.backup');
  await server.pause();
  await server.sql('delete from brand_images');
  await gatehouse(server, 'restore', 'brand.backup', '--force');
  await server.restart();
  expect(await bytesAt(attribute(await signInPage(), 'header img', 'src'))).toEqual(png(4, 1));

  const kept = async () =>
    (await server.sql('select name from brand_images')).map(({ name }) => `upload:${name}`);
  expect((await kept()).length).toBeGreaterThan(1);
  clock.advance(DAY + 1);
  await server.tidy();
  expect(await kept()).toEqual([logo]);
});

test('the logo of a stored section is kept while the settings file hides it', async () => {
  await upload(server, { logo: new File([png(5, 1)], 'logo') });
  await server.restart({ settings: { branding: { color: '#0b7285' } } });
  clock.advance(DAY + 1);
  await server.tidy();
  await server.restart();
  expect(await bytesAt(attribute(await signInPage(), 'header img', 'src'))).toEqual(png(5, 1));
});
