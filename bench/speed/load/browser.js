import { APP_ORIGIN } from '../contenders/terms.js';
import { wrong } from './requests.js';

const MOST_REDIRECTS = 5;
const HEADERS =
  'accept: text/html\r\naccept-language: en-US,en;q=0.5\r\n' +
  'user-agent: Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0\r\n';

/** Enough of a browser for one sign-in. Whatever host a URL names, it speaks only to its connection. */
export class Browser {
  constructor(connection, cookies = {}) {
    Object.assign(this, { connection, cookies: new Map(Object.entries(cookies)) });
  }

  /** A GET, or with `content` a POST. The answer has its `location`. */
  async send(url, content, more = '') {
    const path = url.replace(/^https?:\/\/[^/]+/, '');
    const cookies = [...this.cookies].map((pair) => pair.join('=')).join('; ');
    const headers = `${HEADERS}${more}${cookies && `cookie: ${cookies}\r\n`}`;
    const answer = await (content
      ? this.connection.post(path, content, headers)
      : this.connection.get(path, headers));
    for (const [, name, value] of answer.head.matchAll(/\nset-cookie: ([^=]+)=([^;\r]*)/gi)) {
      if (value) this.cookies.set(name, value);
      else this.cookies.delete(name);
    }
    return { ...answer, location: /\nlocation: ([^\r]+)/i.exec(answer.head)?.[1] };
  }

  /** Follows redirects as far as a page, or the app's door. */
  async go(url, content) {
    let answer = await this.send(url, content);
    for (let hops = 0; answer.location && !answer.location.startsWith(APP_ORIGIN); hops++) {
      if (hops === MOST_REDIRECTS) throw wrong('the end of the redirects', answer);
      answer = await this.send(answer.location);
    }
    return answer;
  }
}
