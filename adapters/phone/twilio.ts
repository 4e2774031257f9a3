import type { WhatsAppProvider } from '../../server/config/phone-schema.ts';
import { jsonIn, post } from '../../server/kernel/post.ts';
import type { PhoneChannel } from '../../server/services/addresses/addresses.ts';
import { Undeliverable } from '../../server/services/notifications/mail.ts';
import type { PhoneSender } from '../../server/services/notifications/phone.ts';
import { ANSWER_WITHIN } from './webhook.ts';

type Account = Partial<Pick<WhatsAppProvider, 'url' | 'account_sid' | 'auth_token' | 'from' | 'template'>>;

/** Twilio's Message resource. On WhatsApp it sends a Content template whose one variable is the code. */
export function twilioSender(channel: PhoneChannel, account: Account): PhoneSender {
  const { url = 'https://api.twilio.com', account_sid = '', auth_token, from = '', template = '' } = account;
  const onChannel = (number: string): string =>
    channel === 'whatsapp' ? `whatsapp:${number.replace(/^whatsapp:/, '')}` : number;
  const headers = {
    authorization: `Basic ${btoa(`${account_sid}:${auth_token}`)}`,
    'content-type': 'application/x-www-form-urlencoded',
  };

  return {
    sendsNotices: channel === 'sms',
    async send({ to, code, text }) {
      const form = new URLSearchParams({ To: onChannel(to) });
      if (/^MG[\da-f]{32}$/i.test(from)) form.set('MessagingServiceSid', from);
      else form.set('From', onChannel(from));
      if (channel === 'sms') form.set('Body', text);
      else
        for (const [name, value] of Object.entries({
          ContentSid: template,
          ContentVariables: JSON.stringify({ 1: code }),
        }))
          form.set(name, value);

      const resource = `${url.replace(/\/$/, '')}/2010-04-01/Accounts/${encodeURIComponent(account_sid)}/Messages.json`;
      const answer = await post(resource, { headers, body: form.toString(), within: ANSWER_WITHIN });
      if (answer.ok) return;
      const error = jsonIn<{ code: number; message: string }>(answer.text);
      // A 400 is about this message, such as 21211 (no such number) or 21610 (unsubscribed). A 429 was not processed.
      throw new (answer.status === 400 ? Undeliverable : Error)(
        `Twilio answered ${answer.status}: ${error.code ?? ''} ${error.message ?? ''}`,
      );
    },
  };
}
