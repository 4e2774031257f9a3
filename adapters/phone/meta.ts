import type { WhatsAppProvider } from '../../server/config/phone-schema.ts';
import { jsonIn, post } from '../../server/kernel/post.ts';
import { Undeliverable } from '../../server/services/notifications/mail.ts';
import type { PhoneSender } from '../../server/services/notifications/phone.ts';
import { ANSWER_WITHIN } from './webhook.ts';

/** Meta asks that errors be told apart by `code`, not by HTTP status. These are its rate limits and passing faults. */
const PASSING = [1, 2, 4, 80007, 130429, 131000, 131016, 131056, 131057, 133004];

/** An access token that has lapsed, which the operator may fix in time. */
const UNAUTHORISED = [0, 190];

/** The WhatsApp Cloud API, with an authentication template: the code fills its body and its copy button. */
export function metaSender(account: WhatsAppProvider): PhoneSender {
  const {
    url = 'https://graph.facebook.com/v23.0',
    phone_number_id = '',
    access_token,
    template,
    languages,
  } = account;
  const headers = { authorization: `Bearer ${access_token}`, 'content-type': 'application/json' };

  return {
    sendsNotices: false,
    async send({ to, code, locale }) {
      const parameters = [{ type: 'text', text: code }];
      const language = languages.find((name) => name.split('_')[0] === locale.split('-')[0]) ?? languages[0];
      const components = [
        { type: 'body', parameters },
        { type: 'button', sub_type: 'url', index: '0', parameters },
      ];
      const message = {
        messaging_product: 'whatsapp',
        recipient_type: 'individual',
        to,
        type: 'template',
        template: { name: template, language: { code: language }, components },
      };

      const resource = `${url.replace(/\/$/, '')}/${encodeURIComponent(phone_number_id)}/messages`;
      const answer = await post(resource, { headers, body: JSON.stringify(message), within: ANSWER_WITHIN });
      if (answer.ok) return;
      const { error } = jsonIn<{ error: { code?: number; message?: string } }>(answer.text);
      const final =
        answer.status < 500 &&
        error?.code !== undefined &&
        ![...PASSING, ...UNAUTHORISED].includes(error.code);
      throw new (final ? Undeliverable : Error)(
        `WhatsApp answered ${answer.status}: ${error?.code ?? ''} ${error?.message ?? ''}`,
      );
    },
  };
}
