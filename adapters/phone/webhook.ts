import { SECOND, type Clock } from '../../server/kernel/clock.ts';
import { Undeliverable } from '../../server/services/notifications/mail.ts';
import type { PhoneSender } from '../../server/services/notifications/phone.ts';
import { signedPost, type Receiver } from '../../server/services/webhooks/signed-post.ts';

export const ANSWER_WITHIN = 10 * SECOND;

/** For any provider: the operator's own service gets the message, signed, and sends it on. */
export function webhookSender(receiver: Receiver, clock: Clock): PhoneSender {
  return {
    sendsNotices: true,
    async send({ id, channel, to, code = null, text }) {
      const { ok, status } = await signedPost(
        receiver,
        `msg_${id}`,
        { channel, to, code, text },
        clock.now(),
        ANSWER_WITHIN,
      );
      if (!ok)
        throw new ([400, 410, 422].includes(status) ? Undeliverable : Error)(
          `The phone webhook answered ${status}`,
        );
    },
  };
}
