import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { findProgram } from './tools.js';

const { chromium } = await globalThis.outside.loadPackage('playwright-core');

const axe = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');

const BY_LOOKS = [
  'color-contrast',
  'link-in-text-block',
  'scrollable-region-focusable',
  'link-name',
  'button-name',
];

/** One Chromium for a file, with `ports` on loopback for made-up hosts. Each `open` is a browser profile of its own; `errors` gathers what its console complains of. */
export function useChromium(ports = {}) {
  const mapped = Object.entries(ports).map(([host, port]) => `MAP ${host} 127.0.0.1:${port}, `);
  let browser;
  beforeAll(async () => {
    const args = [
      '--disable-gpu',
      '--disable-quic',
      `--host-resolver-rules=${mapped.join('')}MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1`,
    ];
    browser = await chromium.launch({ executablePath: findProgram('chromium'), args });
  });
  afterEach(() => Promise.all(browser.contexts().map((context) => context.close())));
  afterAll(() => browser?.close());

  return {
    async open(options) {
      const page = await (await browser.newContext(options)).newPage();
      page.setDefaultTimeout(20_000);
      page.errors = [];
      page.on('pageerror', (error) => page.errors.push(error.message));
      page.on(
        'console',
        (line) => /Content Security Policy/.test(line.text()) && page.errors.push(line.text()),
      );
      return page;
    },
  };
}

export const press = (page, name) => page.getByRole('button', { name, exact: true }).click();
export const follow = (page, name) => page.getByRole('link', { name, exact: true }).click();

export async function fill(page, values) {
  for (const [autocomplete, value] of Object.entries(values)) {
    await page.locator(`input[autocomplete~="${autocomplete}"]:visible`).fill(value);
  }
}

export async function heading(page, name) {
  await page.getByRole('heading', { name, level: 1 }).waitFor();
}

/** What axe-core objects to, light and dark, and whether 320 px is too narrow. SCREENSHOTS names a folder for pictures. */
async function faultsOf(page, name) {
  const faults = [];
  await page.waitForLoadState();
  await page.evaluate(axe);
  for (const [colorScheme, width] of [
    ['light', 1280],
    ['dark', 360],
  ]) {
    await page.emulateMedia({ colorScheme, reducedMotion: 'reduce' });
    await page.setViewportSize({ width, height: 760 });
    // The second look is only for what colours and width can change.
    const options = { resultTypes: ['violations'], ...(width === 360 && { runOnly: BY_LOOKS }) };
    const { violations } = await page.evaluate(`axe.run(${JSON.stringify(options)})`);
    faults.push(...violations.map(({ id, nodes }) => `${name}, ${colorScheme}: ${id} at ${nodes[0].target}`));
    if (process.env.SCREENSHOTS)
      await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}-${width}.png`), fullPage: true });
  }
  await page.setViewportSize({ width: 320, height: 760 });
  if (await page.evaluate('document.documentElement.scrollWidth > 320'))
    faults.push(`${name}: scrolls sideways at 320 px`);
  return faults;
}

export function tour(page) {
  const faults = [];
  return {
    faults,
    async see(name, title) {
      await heading(page, title);
      faults.push(...(await faultsOf(page, name)), ...page.errors.splice(0));
    },
  };
}
