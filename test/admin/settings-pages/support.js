import { crc32, deflateSync } from 'node:zlib';
import { useServer } from '../../support/gatehouse.js';
import { adminApi, adminClient, inConsole } from '../support.js';

/** A server whose settings file has only clients and APIs, and whatever is given. */
export function useConsole(settings, more) {
  const inFile = { name: undefined, clients: [adminClient], ...settings };
  const server = useServer({ settings: inFile, ...more });
  const it = { server, api: adminApi(server), open: (path) => it.admin.browser.open(`/admin${path}`) };
  beforeAll(async () => (it.admin = await inConsole(server, it.api)));
  return it;
}

const tidy = (node) => node.text.replace(/\s+/g, ' ').trim();

/** Presses a button as a browser with no JavaScript would. `changes` may hold lists, files, and null for an unticked box. */
export function press(page, label, changes = {}) {
  const button = page.dom.querySelectorAll('button[type=submit]').find((one) => tidy(one) === label);
  if (!button) throw new Error(`No button ${label} on "${page.heading}" (${page.status}): ${page.alert}`);
  const form = button.closest('form');
  const body = form.getAttribute('enctype') ? new FormData() : new URLSearchParams();
  const add = (name, values) => [values ?? []].flat().forEach((value) => body.append(name, value));
  const changed = new Set();
  for (const control of form.querySelectorAll('[name]')) {
    const { name, type, value = '' } = control.attributes;
    if (control.tagName === 'BUTTON') add(name, control === button ? value : null);
    else if (name in changes) add(name, changed.has(name) ? null : changes[name]);
    else if (control.tagName === 'TEXTAREA') add(name, control.text.replaceAll('\n', '\r\n'));
    else if (control.tagName === 'SELECT')
      add(name, (control.querySelector('[selected]') ?? control.querySelector('option')).attributes.value);
    else if (type !== 'file' && (!['checkbox', 'radio'].includes(type) || control.hasAttribute('checked')))
      add(name, value);
    changed.add(name);
  }
  expect([...changed]).toEqual(expect.arrayContaining(Object.keys(changes)));
  return page.browser.go(new URL(form.getAttribute('action'), page.url).href, { method: 'POST', body });
}

export const valueOf = (page, name) => page.input(name).getAttribute('value');

export const problemBeside = (page, name) => page.dom.querySelector(`[id="${name}-problem"]`)?.text;

export function svg(
  content = '<rect width="120" height="30" fill="#0b7285"/>',
  size = 'viewBox="0 0 120 30"',
) {
  return new File([`<svg xmlns="http://www.w3.org/2000/svg" ${size}>${content}</svg>`], 'logo.svg');
}

/** A black PNG. */
export function png(width, height) {
  const number = (value) => Buffer.from(value.toString(16).padStart(8, '0'), 'hex');
  const chunk = (type, ...data) => {
    const typed = Buffer.concat([Buffer.from(type), ...data]);
    return [number(typed.length - 4), typed, number(crc32(typed))];
  };
  return Buffer.concat([
    Buffer.from('89504e470d0a1a0a', 'hex'),
    ...chunk('IHDR', number(width), number(height), Buffer.from([1, 0, 0, 0, 0])),
    ...chunk('IDAT', deflateSync(Buffer.alloc((Math.ceil(width / 8) + 1) * height))),
    ...chunk('IEND'),
  ]);
}

export function upload(server, files) {
  const body = new FormData();
  for (const [name, file] of Object.entries(files)) body.append(name, file);
  return adminApi(server)('POST branding/images', body);
}
