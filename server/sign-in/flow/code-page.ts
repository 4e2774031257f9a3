import type { Settings } from '../../config/settings-schema.ts';
import { secondsUntil } from '../../kernel/clock.ts';
import { readable, type Route } from '../../services/addresses/addresses.ts';
import { hasFactor } from '../../sessions/evidence/evidence.ts';
import { codeLife, nextSendAt, sendsRemaining, type Purpose } from './challenge.ts';
import type { Flow } from './flows.ts';
import type { PageRequest, View } from './views.ts';

export interface CodePrompt {
  purpose: Purpose;
  flow: Flow;
  routes: Route[];
  /** An email also has a link, which does as well as its code. */
  withLink?: boolean;
  urls: { submit: string; send: string; other: string; signOut?: string };
}

/** Asks for a code that has been sent; or, while none has, where to send it. */
export function codePage(
  { words, query }: Pick<PageRequest, 'words' | 'query'>,
  { purpose, flow, routes, urls, withLink }: CodePrompt,
  settings: Settings,
  now: number,
): View {
  const { challenge } = flow;
  // A password alone should not give away the account's other address.
  const shown = (to: string): string => (to === flow.address && !flow.username ? readable(to) : masked(to));
  const last = challenge?.codes.at(-1);
  if (!challenge || !last) {
    const values = { urls, routes: routes.map(({ channel, to }) => ({ channel, to: shown(to) })) };
    return { view: 'choose-channel', title: words.t('code.chooseTitle'), values };
  }

  const unverified = flow.evidence.unverifiedEmail === 'owed';
  const channels = routes
    .map(({ channel }) => channel)
    .filter((channel) => sendsRemaining(challenge, channel, settings) > 0);
  const values = {
    urls,
    lead: words.t(`code.lead.${unverified ? 'verify-account' : purpose}`),
    to: shown(last.to),
    hint: words.t(withLink && last.channel === 'email' ? 'code.hintWithLink' : 'code.hint', {
      codeLife: words.duration(codeLife(last.channel, settings)),
    }),
    offerRemember: purpose === 'second-step' && !flow.deviceId && !hasFactor(flow.evidence),
    askedEachTime: flow.requirement.mfa === 'always',
    sentAgain: query('sent') !== '' && challenge.codes.length > 1,
    again: channels.find((channel) => channel === last.channel),
    others: channels.filter((channel) => channel !== last.channel),
    resendIn: secondsUntil(nextSendAt(challenge, settings), now),
  };
  return {
    view: 'code',
    title: words.t(
      purpose === 'second-step' && !unverified ? 'code.signInTitle' : `code.title.${last.channel}`,
    ),
    values,
  };
}

function masked(address: string): string {
  return address.includes('@')
    ? readable(address).replace(/(?<=^.)[^@]*/u, '•••')
    : `••• ${address.slice(-3)}`;
}
