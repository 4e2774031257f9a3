import { Authenticator } from '../../support/factors.js';
import { newPerson, newPhone } from '../../support/people.js';
import { at, queryOf } from './parts.js';

/** Users who have just signed in. */
export function accountCallers({ one, person, equipped, answerTo }) {
  async function owner(who) {
    await (await who.browser.open('/account/email')).submit({ email: newPerson().email });
    const page = await who.browser.open('/account');
    const ids = (pattern) => new RegExp(pattern.replace(/:\w+/g, '([^/"]+)')).exec(page.html)?.slice(1);
    const values = { oldPassword: who.password, newPassword: who.password, phone: newPhone };
    return { ...at(page), ids, values };
  }
  async function addingPasskey() {
    const page = await (await person()).browser.open('/account/passkey');
    return {
      ...at(page),
      fields: { credential: async () => new Authenticator().create(await page.reload()) },
    };
  }
  async function connecting() {
    const { browser } = await one(person);
    const left = await (await browser.open('/account/providers/google/connect')).submit();
    return { browser, fields: queryOf(await answerTo(left)) };
  }

  async function narrowing() {
    const account = await (await equipped()).browser.open('/account');
    return { ...at(await account.follow('Change permissions')), query: '?client=partner' };
  }

  return [
    [/ \/account\/apps\/permissions$/, narrowing],
    [/^POST \/account\/passkey$/, addingPasskey],
    [/ \/account\/providers\/return$/, connecting],
    [/ \/account\b(?!\/invitations)/, async () => owner(await person()), async () => owner(await equipped())],
  ];
}
