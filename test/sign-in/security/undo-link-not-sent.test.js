// An account whose only address is a phone must get its undo link, or the change must not become final by itself.
import { adminApi, adminClient } from '../../admin/support.js';
import { clock, DAY } from '../../support/clock.js';
import { useServer } from '../../support/gatehouse.js';
import { apiClient, jsonApi } from '../../support/json-api.js';
import { newPerson, newPhone } from '../../support/people.js';
import { useReceiver } from '../../support/receiver.js';
import { usePhones } from '../../support/phones.js';

const [phones, meta] = [await usePhones(), await useReceiver(() => ({ body: { messages: [{ id: '1' }] } }))];
const whatsapp = {
  provider: 'meta',
  url: meta.url,
  phone_number_id: '1234',
  access_token: 't',
  template: 'otp',
};

describe.each([
  ['WhatsApp is the only channel', { sms: undefined, whatsapp }, false],
  ['the day’s cap on texts to owners has been reached', { daily_cap: 5 }, true],
])('when %s', (_, phone, spendCap) => {
  const server = useServer({
    settings: { clients: [adminClient, apiClient('mobile', 'body')], phone: phones.settings(phone) },
  });
  const api = jsonApi(server);
  const sentTo = async (number) => (
    await server.settled(),
    [
      ...phones.to(number).map((one) => JSON.stringify(one)),
      ...meta.all.map(({ body }) => body).filter((body) => body.includes(number.slice(1))),
    ]
  );
  async function signedIn() {
    const [{ password }, phone] = [newPerson(), newPhone()];
    await adminApi(server)('POST users', { phone, password });
    const { mfaToken } = await api.post('login', { phone, password });
    const code = /"(\d{6})"/.exec((await sentTo(phone))[0])[1];
    return { phone, password, ...(await api.post('mfa/verify', { mfaToken, code })) };
  }

  test('a change that nobody was told of does not give the account away', async () => {
    const person = await signedIn();
    if (spendCap) {
      const other = await signedIn();
      for (let n = 0; n < 3; n++) await api.login({ password: other.password }, { phone: other.phone });
    }
    const { email } = newPerson();
    await api.as(person).post('address/send', { email });
    const { code: otp } = await server.mail.next(email, /code/);
    expect((await api.as(person).post('address/confirm', { otp })).status).toBe(200);

    clock.advance(7 * DAY);
    await server.tidy();
    await api.post('password-reset/request', { email });
    await server.settled();
    const told = (await sentTo(person.phone)).some((text) => text.includes('address-change'));
    const resets = server.mail.to(email, /Reset/).length > 0;
    expect({ told, resets }).toEqual({ told: false, resets: false });
  });
});
