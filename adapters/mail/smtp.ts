import { createTransport, type Transporter } from 'nodemailer';
import type { SMTPTransportOptions } from 'nodemailer/lib/smtp-transport';
import { StartError } from '../../server/kernel/start-error.ts';
import type { Mail, Mailer } from '../../server/services/notifications/mail.ts';
import { explainSmtpError, type SmtpError } from './advice.ts';
import { subjectOf } from './refusals.ts';
import { rehearse } from './rehearsal.ts';
import { readRelay, UNENCODED, type Relay, type SmtpSettings } from './relay.ts';
import { relayWarnings } from './warnings.ts';

export interface SmtpReport {
  /** What was found to work. */
  summary: string;
  warnings: string[];
  /** Why no mail can be sent. */
  failure?: string;
}

export class SmtpMailer implements Mailer {
  readonly #transport: Transporter;

  constructor(private readonly settings: SmtpSettings) {
    try {
      this.#transport = createTransport({ ...this.#relay.options } as SMTPTransportOptions);
    } catch {
      // The library's error holds the whole URL.
      throw new StartError(`SMTP_URL: its host is not a host name or an IP address. ${UNENCODED}`);
    }
  }

  /** Read anew each time, since the sender may change. */
  get #relay(): Relay {
    return readRelay(this.settings);
  }

  get place(): string {
    return this.#relay.place;
  }

  async send({ id, to, subject, text, html }: Mail): Promise<void> {
    const { from, domain } = this.settings;
    try {
      await this.#transport.sendMail({
        from,
        to: { name: '', address: to },
        subject,
        text,
        html,
        messageId: `<${id}@${domain}>`,
        headers: { 'Auto-Submitted': 'auto-generated' },
      });
    } catch (error) {
      throw explainSmtpError(error, this.#relay);
    }
  }

  /** Goes through all that comes before a mail's text, and sends nothing. */
  async check(signal?: AbortSignal): Promise<SmtpReport> {
    const relay = this.#relay;
    // Its "host" is then a piece of the user name or password.
    if (relay.misread) return { summary: '', warnings: [], failure: explainSmtpError({}, relay).message };

    const { error, ...seen } = relay.direct
      ? await rehearse(relay, signal)
      : await this.#transport.verify().then(
          () => ({ error: undefined }),
          (error: unknown) => ({ error }),
        );
    const failure = error === undefined ? undefined : explainSmtpError(error, relay);
    const doubtful = failure?.facts.of === 'setup' && isAboutOwnAddress(error);
    const doubt = `${failure?.message} That was for mail to the sender itself, so other mail may still leave. Try: gatehouse doctor --send-mail ADDRESS`;
    const accepted = relay.direct ? `the sender ${relay.sender}` : 'the connection';
    return {
      summary: `${relay.place} accepts ${accepted}${'encrypted' in seen && seen.encrypted ? ', over TLS' : ''}.`,
      warnings: [...relayWarnings(relay, seen), ...(doubtful ? [doubt] : [])],
      // The rehearsal's recipient is the sender, which need not have a mailbox.
      failure: failure?.facts.of === 'setup' && !doubtful ? failure.message : undefined,
    };
  }

  close(): void {
    this.#transport.close();
  }
}

/** Whether a refusal may only mean that a no-reply address takes no mail. */
function isAboutOwnAddress(error: unknown): boolean {
  const { command, response = '', responseCode = 0 } = error as SmtpError;
  if (command !== 'RCPT TO') return false;
  return (
    /recipient address rejected/i.test(response) || subjectOf(command, responseCode, response) === 'other'
  );
}
