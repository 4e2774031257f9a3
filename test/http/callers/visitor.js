import { jsonApi } from '../../support/json-api.js';
import { newPerson } from '../../support/people.js';
import { at } from './parts.js';

/** Whoever opens any other route. */
export function visitorCallers({ server, one, forget, person, devicePage, linked }) {
  /** Changing an email address with a token mails an undo link. */
  async function changedEmail() {
    const [api, { email }] = [jsonApi(server), newPerson()];
    const app = api.as(await api.registered());
    await app.post('address/send', { email });
    await app.post('address/confirm', { otp: (await server.mail.next(email, /\d{6}/)).code });
    await server.settled();
  }
  /** Anyone else: with the newest mailed link to that part of the site, or else just signed in. */
  async function visitor(route) {
    await one(changedEmail);
    const start = `${server.issuer}/${route.split('/')[1]}`;
    const links = server.mail.all.flatMap(({ text }) => text.match(/^http\S+$/gm) ?? []);
    const link = links.findLast(
      (url) => url.includes('token=') && [start + '?', start + '/'].some((one) => url.startsWith(one)),
    );
    if (!link)
      return { ...at(await devicePage()), fields: { token: undefined }, hasNoLink: true, once: true };
    forget(changedEmail);
    return linked(link);
  }

  return [
    [/ \/demo\b/, async () => at(await (await one(person)).browser.open('/demo/sign-in'))],
    [/ \/assets\//, () => ({ ids: () => ['pages.css'] })],
    // Only emails have a page of their own there, and this server sends those by SMTP.
    [/ \/dev\/inbox\//, () => ({ ids: () => ['none'], hasNoRecord: true })],
    [/./, visitor],
  ];
}
