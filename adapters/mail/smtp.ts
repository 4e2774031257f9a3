import { createTransport, type Transporter } from 'nodemailer';
import { causeOf } from '../../server/kernel/start-error.ts';
import { Undeliverable, type Mail, type Mailer } from '../../server/services/notifications/mail.ts';

export class SmtpMailer implements Mailer {
  readonly #transport: Transporter;

  constructor(
    url: string,
    private readonly from: string | { name: string; address: string },
    private readonly domain: string,
  ) {
    const timed = new URL(url);
    for (const [name, milliseconds] of Object.entries({
      connectionTimeout: 10_000,
      greetingTimeout: 15_000,
      socketTimeout: 30_000,
    })) {
      if (!timed.searchParams.has(name)) timed.searchParams.set(name, String(milliseconds));
    }
    this.#transport = createTransport(timed.href);
  }

  async send({ id, to, subject, text, html }: Mail): Promise<void> {
    try {
      await this.#transport.sendMail({
        from: this.from,
        to: { name: '', address: to },
        subject,
        text,
        html,
        messageId: `<${id}@${this.domain}>`,
        headers: { 'Auto-Submitted': 'auto-generated' },
      });
    } catch (error) {
      // Only a refusal of this recipient or this text is final. A wrong password or sender can be mended in time.
      const { command, responseCode = 0 } = error as { command?: string; responseCode?: number };
      const final = responseCode >= 550 && (command === 'RCPT TO' || command === 'DATA');
      throw final ? new Undeliverable(causeOf(error)) : error;
    }
  }

  /** Connects and signs in, and sends nothing. */
  async check(): Promise<void> {
    await this.#transport.verify();
  }

  close(): void {
    this.#transport.close();
  }
}
