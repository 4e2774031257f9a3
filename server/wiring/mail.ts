import cluster from 'node:cluster';
import { isIPv4 } from 'node:net';
import type { SmtpMailer } from '../../adapters/mail/smtp.ts';
import type { Config } from '../config/config.ts';
import { SECOND } from '../kernel/clock.ts';
import type { ChannelFaults } from '../services/notifications/channel-faults.ts';
import type { Setup } from './setup.ts';

export async function openSmtp(url: string, { issuer, settings, environment }: Config): Promise<SmtpMailer> {
  const { SmtpMailer } = await import('../../adapters/mail/smtp.ts');
  const { hostname } = new URL(issuer);
  const domain = /[a-z]$/.test(hostname) ? hostname : 'localhost';
  return new SmtpMailer({
    url,
    get from() {
      return settings.mail.from ?? { name: settings.name, address: `no-reply@${domain}` };
    },
    domain,
    // RFC 5321 §4.1.3.
    ownName: isIPv4(hostname) ? `[${hostname}]` : hostname.replace('[', '[IPv6:'),
    ca: environment.SMTP_CA,
  });
}

/** Checks the mail server beside the start, which does not wait for it, and again for as long as it is at fault. */
export function watchSmtp(smtp: SmtpMailer, faults: ChannelFaults, { lifecycle, log }: Setup): void {
  const stopping = new AbortController();
  const check = async (atStart: boolean): Promise<void> => {
    const { failure, warnings } = await smtp.check(stopping.signal);
    if (stopping.signal.aborted) return;
    if (atStart) for (const warning of warnings) log.warn(warning);
    if (atStart && failure) log.warn(`Mail cannot be sent, and waits in the queue. ${failure}`);
    await (failure ? faults.note('email', failure, true) : faults.checkPassed('email'));
  };
  // The database logs its own outage.
  const ignoreOutage = (): void => undefined;

  if ((cluster.worker?.id ?? 1) === 1) check(true).catch(ignoreOutage);
  lifecycle.repeat('Checking the mail server', 5 * SECOND, async () => {
    if (await faults.takeTurnToCheck('email').catch(ignoreOutage)) check(false).catch(ignoreOutage);
  });
  lifecycle.own({ close: () => stopping.abort() });
}
