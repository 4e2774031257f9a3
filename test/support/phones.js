import { Webhook } from 'standardwebhooks';
import { beginRegistration, newPerson, newPhone } from './people.js';
import { useReceiver } from './receiver.js';

const secret = `whsec_${btoa('the secret of the phone webhook')}`;

/** A phone provider behind the signed webhook. */
export async function usePhones() {
  const receiver = await useReceiver();
  const read = ({ body, headers }) => new Webhook(secret).verify(body, headers);
  const provider = { provider: 'webhook', url: receiver.url, secret };
  const phones = {
    settings: (more) => ({ default_region: 'ID', countries: ['ID', 'SG'], sms: provider, ...more }),
    provider,
    to: (number) => receiver.all.map(({ body }) => JSON.parse(body)).filter(({ to }) => to === number),
    next: async (number, text = /code/) =>
      read(
        await receiver.next(({ body }) => JSON.parse(body).to === number && text.test(JSON.parse(body).text)),
      ),

    /** Someone whose only address is a phone. As in the forms, it goes by the name `email`. */
    async registered(server) {
      const { person, browser, page } = await beginRegistration(server, newPerson({ email: newPhone() }));
      const codePage = page.input('code') ? page : await page.submit();
      const tokens = await (await codePage.submit({ code: (await phones.next(person.email)).code })).tokens();
      return { ...person, id: tokens.claims().sub, browser, tokens };
    },
  };
  return phones;
}
