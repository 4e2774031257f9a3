// Takes a browser through whatever the hosted pages ask for, with only what its person knows.
import { replacePassword, setUpTotp } from './required-actions.js';
import { codeFrom, identifierFor, noteSignIn } from './sign-in.js';

const MOST_PAGES = 10;

/** Gives the page at which it is through, or gives up. `onConsent` is called before an app is allowed. */
export async function browse(world, place, open, onConsent) {
  let [cookie, shown] = [place.cookie('session'), []];
  const show = (secret, more) => {
    world.say(secret.name);
    place.noteTyped(secret);
    shown.push({ secret, at: world.model.now, ...more });
  };
  let page = await (typeof open === 'string' ? place.browser.open(open) : open());

  for (let count = 0; count < MOST_PAGES; count++) {
    expect(page.status).toBeLessThan(500);
    // Each finished sign-in renews the cookie.
    if (place.cookie('session') !== cookie) {
      await noteSignIn(world, place, shown, place.cookie('device'));
      [cookie, shown] = [place.cookie('session'), []];
    }
    if (page.left || !page.url.includes('/sign-in/')) return page;
    const next = page.status < 400 && (await answer(world, place, page, { show, shown, onConsent }));
    if (!next) break;
    page = next;
  }
  world.say(`(stops at "${page.status < 400 ? page.heading : page.alert}")`);
  return page;
}

function answer(world, place, page, { show, shown, onConsent }) {
  const step = new URL(page.url).pathname.split('/')[3] ?? 'password';
  if (step === 'password') return shown.length === 0 && firstFactor(world, place, page, show);
  if (step === 'code') return sentCode(world, place, page, show);
  if (['totp', 'passkey'].includes(step)) return secondFactor(world, place, page, show);
  if (step === 'set-up-totp') return world.dice.chance(0.7) && enrol(world, place, page, shown);
  if (step === 'new-password') return choosePassword(world, place, page, shown);
  if (step !== 'consent') return undefined;
  onConsent();
  return page.press('Allow');
}

async function firstFactor(world, { person }, page, show) {
  const offersCode = page.html.includes('send-code') && world.known(person, 'email', 'phone').length > 0;
  if (offersCode && (!page.input('password') || world.dice.chance(0.2)))
    return firstCode(world, person, page, show);
  const secret = world.pickSecret(
    person,
    ...(page.input('password') ? ['password', 'passkey'] : []),
    'social',
  );
  if (!secret) return undefined;
  show(secret);
  if (secret.kind === 'password')
    return page.submit({ email: identifierFor(world, person), password: secret.value });
  if (secret.kind === 'passkey')
    return page.submit({ credential: secret.value.get(page) }, 'Sign in with a passkey');
  return world.gatehouse.returnFromProvider(await page.press('Continue with Social'), secret.value);
}

async function firstCode(world, person, page, show) {
  const secret = world.pickSecret(person, 'email', 'phone');
  page = await page.submit({ email: secret.value, instead: 'send-code' });
  const code = page.input('code') && (await codeFrom(world, secret));
  if (!code) return undefined;
  show(secret, { first: true });
  const { link } = await world.gatehouse.newest(secret, /sign-in code/);
  const opened = link && world.dice.chance(0.4) && (await page.browser.open(link));
  return opened && opened.input('token')
    ? opened.submit(remember(world))
    : page.submit({ code, ...remember(world) });
}

async function sentCode(world, { person }, page, show) {
  const secret = world.pickSecret(person, 'email', 'phone');
  if (!secret) return undefined;
  if (!page.input('code')) page = await page.submit({ channel: secret.kind === 'email' ? 'email' : 'sms' });
  const code = page.input('code') && (await codeFrom(world, secret));
  if (!code) return undefined;
  show(secret);
  return page.submit({ code, ...remember(world) });
}

async function secondFactor(world, place, page, show) {
  const secret = world.pickSecret(place.person, 'totp', 'passkey', 'recovery_code');
  if (!secret) return undefined;
  const url = page.url.replace(/\w+$/, secret.kind);
  if (url !== page.url) page = await place.browser.open(url);
  if (url !== page.url) return undefined;
  const typed =
    secret.kind === 'passkey'
      ? { credential: secret.value.get(page) }
      : { code: await codeFrom(world, secret) };
  show(secret);
  return page.submit({ ...typed, ...remember(world) });
}

async function enrol(world, place, page, shown) {
  const key = page.dom.querySelector('#totp-key').text.replaceAll(' ', '');
  const enrolled = await setUpTotp(world, place, shown, key, async (code) => {
    page = await page.submit({ code });
    return page.dom.querySelectorAll('.recovery li').map(({ text }) => text);
  });
  return enrolled && page.follow('I have saved them');
}

/** The redirect is followed only once the model knows of the change. */
async function choosePassword(world, place, page, shown) {
  const replaced = await replacePassword(world, place, shown, async (newPassword) => {
    return (await place.browser.send(...page.form({ newPassword }))).status === 303;
  });
  return replaced && place.browser.open(page.url.replace(/\/new-password$/, ''));
}

const remember = ({ dice }) => (dice.chance(0.6) ? {} : { remember_device: null });

/** Opens a page of Gatehouse's own, signing in as it asks. Undefined if that is not where the browser ends up. */
export async function openPage(world, place, path) {
  const page = await browse(world, place, path);
  return page.status === 200 && new URL(page.url).pathname === path ? page : undefined;
}

/** Sends the form on /account that posts to this path. Undefined if it has none. */
export function pressRow(page, path, client) {
  const isMeant = (form) =>
    form.getAttribute('action').endsWith(path) && (!client || form.querySelector(`[value="${client}"]`));
  if (!page.dom.querySelectorAll('form').some(isMeant)) return undefined;
  const body = new URLSearchParams({
    csrf: page.input('csrf').getAttribute('value'),
    ...(client && { client }),
  });
  return page.browser.go(new URL(`/account${path}`, page.url).href, { method: 'POST', body });
}
