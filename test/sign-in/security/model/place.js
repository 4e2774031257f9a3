import { Browser } from '../../../support/browser.js';

const PREFIX = '__Host-gatehouse_';

/** Someone's browser, or their app that calls the JSON API. `session` and `device` are what the model says it holds. */
export class Place {
  session;
  device;
  /** An app's own grant, and `{grant, access, expiresAt}` for an access token that has leaked to it. */
  grant;
  stolen;

  constructor({ server, headers }, person, kind, name = kind) {
    Object.assign(this, { person, kind, name: `${person.name}'s ${name}`, issuer: server.issuer });
    if (kind === 'browser') this.browser = new Browser(server, headers);
  }

  get signedIn() {
    return this.session !== undefined && !this.session.ended;
  }

  get trusted() {
    return this.device?.state === 'live';
  }

  /** Wrong passwords that are typed on a trusted device count against that device. */
  noteTyped({ kind, state }) {
    if (this.device && kind === 'password' && state !== 'live') this.device.wrongPasswords++;
  }

  cookie(name) {
    return this.browser.jar.getCookiesSync(this.issuer).find(({ key }) => key === PREFIX + name)?.value;
  }

  setCookie(name, value) {
    this.browser.jar.setCookieSync(`${PREFIX}${name}=${value}; Path=/; Secure`, this.issuer);
  }

  holdDevice(device) {
    this.device = device;
    if (this.browser) this.setCookie('device', device.value);
  }
}
