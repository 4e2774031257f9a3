import { once } from 'node:events';
import { freePort } from './services.js';
import { eventually } from './wait.js';

const { simpleParser } = await globalThis.outside.loadPackage('mailparser');
const { SMTPServer } = await globalThis.outside.loadPackage('smtp-server');

/** A real SMTP server. `refuse` may give an error to answer a mail with. */
export async function startMailbox() {
  const port = await freePort();
  const taken = new Set();
  let server;

  const mailbox = {
    url: `smtp://127.0.0.1:${port}`,
    all: [],
    refuse: undefined,

    async start() {
      server = new SMTPServer({
        authOptional: true,
        disabledCommands: ['STARTTLS'],
        disableReverseLookup: true,
        closeTimeout: 100,
        async onData(stream, session, done) {
          const parsed = await simpleParser(stream).catch(done);
          // A sender that is killed midway has delivered nothing.
          if (!parsed) return;
          const { subject, text, html, from } = parsed;
          const to = session.envelope.rcptTo.map(({ address }) => address).join();
          const mail = {
            to,
            from,
            subject,
            text,
            html,
            code: /\b\d{6}\b/.exec(subject)?.[0],
            link: /^http\S+$/m.exec(text)?.[0],
          };
          const refusal = mailbox.refuse?.(mail);
          if (!refusal) mailbox.all.push(mail);
          done(refusal);
        },
      });
      server.on('error', () => {});
      await once(server.listen(port, '127.0.0.1'), 'listening');
    },

    stop: () => new Promise((resolve) => server.close(resolve)),

    to: (address, subject = /./) =>
      mailbox.all.filter((mail) => mail.to === address && subject.test(mail.subject)),

    /** Waits for the oldest such mail that has not been read yet. */
    async next(address, subject = /./) {
      const mail = await eventually(
        () => mailbox.to(address, subject).find((one) => !taken.has(one)),
        `mail ${subject} to ${address}`,
      );
      taken.add(mail);
      return mail;
    },
  };
  await mailbox.start();
  return mailbox;
}
