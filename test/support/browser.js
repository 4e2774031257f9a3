import { fetchVia } from './app.js';

const { parse } = await globalThis.outside.loadPackage('node-html-parser');
const { CookieJar } = await globalThis.outside.loadPackage('tough-cookie');

const FIREFOX = 'Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0';

/** A browser with no JavaScript: cookies, redirects, links and forms. It stops where it would leave Gatehouse. */
export class Browser {
  jar = new CookieJar(undefined, { allowSecureOnLocal: false });
  setCookies = [];

  constructor(server, headers = {}) {
    this.server = server;
    this.headers = { 'user-agent': FIREFOX, accept: 'text/html', ...headers };
  }

  open(url, request) {
    return this.go(url.startsWith('/') ? this.server.issuer + url : url, {}, request);
  }

  async send(url, { headers, ...options } = {}) {
    const cookie = await this.jar.getCookieString(url);
    const response = await fetchVia(this.server, url, {
      ...options,
      redirect: 'manual',
      headers: { ...this.headers, ...headers, cookie },
    });
    for (const line of response.headers.getSetCookie()) {
      this.setCookies.push(line);
      await this.jar.setCookie(line, url);
    }
    return response;
  }

  async go(url, options, request) {
    for (let hops = 0; hops < 15; hops++, options = {}) {
      const response = await this.send(url, options);
      const [html, location] = [await response.text(), response.headers.get('location')];
      if (!location) return new Page(this, url, response, html, request);
      url = new URL(location, url).href;
      if (!url.startsWith(this.server.issuer))
        return Object.assign(new Page(this, url, response, '', request), { left: true });
    }
    throw new Error(`A redirect loop at ${url}`);
  }
}

const tidy = (node) => node?.text.replace(/\s+/g, ' ').trim();

class Page {
  left = false;

  constructor(browser, url, { status, headers }, html, request) {
    Object.assign(this, { url, status, headers, html });
    const dom = parse(html);
    Object.defineProperties(this, {
      browser: { value: browser },
      request: { value: request },
      dom: { value: dom },
    });
    this.heading = tidy(dom.querySelector('h1'));
    this.alert = tidy(dom.querySelector('[role=alert]'));
    this.text = tidy(dom.querySelector('main'));
    this.params = Object.fromEntries(new URL(url).searchParams);
  }

  tokens(more) {
    return this.request.finish(this, more);
  }

  reload() {
    return this.browser.open(this.url, this.request);
  }

  link(label) {
    const link = this.dom.querySelectorAll('a').find((one) => tidy(one) === label);
    if (!link) throw new Error(`No link "${label}" on "${this.heading}"`);
    return new URL(link.getAttribute('href'), this.url).href;
  }

  follow(label) {
    return this.browser.open(this.link(label), this.request);
  }

  input(name) {
    return this.dom.querySelector(`input[name="${name}"]`);
  }

  /** The request that pressing a button would send; by default the page's first. A value of null leaves a field out. */
  form(values = {}, label) {
    const button = this.dom
      .querySelectorAll('button[type=submit]')
      .find((one) => !label || tidy(one) === label);
    if (!button)
      throw new Error(`No button ${label ?? ''} on "${this.heading}" (${this.status}): ${this.alert}`);
    const form = button.closest('form') ?? this.dom.getElementById(button.getAttribute('form'));
    const body = new URLSearchParams();
    for (const input of [...form.querySelectorAll('input'), button]) {
      const { name, type, value = '' } = input.attributes;
      if (name && (!['checkbox', 'radio'].includes(type) || input.hasAttribute('checked')))
        body.set(name, value);
    }
    for (const [name, value] of Object.entries(values)) {
      if (value === null) body.delete(name);
      else body.set(name, value);
    }
    return [new URL(form.getAttribute('action') ?? '', this.url).href, { method: 'POST', body }];
  }

  submit(values, label) {
    return this.browser.go(...this.form(values, label), this.request);
  }

  press(label) {
    return this.submit({}, label);
  }
}
