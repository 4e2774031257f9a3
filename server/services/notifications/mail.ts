export interface Mail {
  /** The same on each attempt, so that a mail which is delivered twice can be seen to be one. */
  id: string;
  to: string;
  subject: string;
  text: string;
  html: string;
}

export interface Mailer {
  /** Throws `Undeliverable` where trying again cannot help. */
  send(mail: Mail): Promise<void>;
}

export class Undeliverable extends Error {}
