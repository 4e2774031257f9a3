import type { Branding } from '../branding/branding.ts';
import type { Templates } from '../branding/templates.ts';
import type { Words } from '../i18n/words.ts';
import type { Mail } from './mail.ts';
import type { Notice } from './notice.ts';

/** Every mail has the same parts, in text and in HTML. Its words are under `mail.<kind>` in the messages. */
export function composeMail(
  notice: Notice,
  words: Words,
  branding: Branding,
  templates: Templates,
): Omit<Mail, 'id' | 'to'> {
  const values = valuesOf(notice, words, branding);
  const part = (name: string): string | undefined => {
    const kinds = [...variantsOf(notice), notice.kind];
    const id = kinds.map((kind) => `mail.${kind}.${name}`).find((one) => words.has(one));
    return id && words.t(id, values);
  };
  const facts =
    'at' in notice
      ? [
          [words.t('mail.device'), words.device(notice)],
          [words.t('mail.ip'), notice.ip],
          [words.t('mail.time'), words.time(notice.at)],
        ]
      : [];
  const subject = words.t(`mail.${notice.kind}.subject`, values);
  const parts = {
    branding,
    locale: words.locale,
    subject,
    heading: part('heading'),
    intro: part('intro'),
    code: 'code' in notice ? notice.code : undefined,
    facts,
    beforeLink: part('beforeLink'),
    action: 'link' in notice ? { label: part('action'), url: notice.link } : undefined,
    closing: ('change' in notice ? part(`${notice.change}.closing`) : undefined) ?? part('closing'),
  };
  return { subject, text: templates.render('mail/text', parts), html: templates.render('mail/html', parts) };
}

/** A code says only that it is one. A notice with no `text` of its own is its mail's subject, and its link. */
export function composeText(notice: Notice, words: Words, branding: Branding): string {
  const values = valuesOf(notice, words, branding);
  if ('code' in notice) return words.t('text.code', values);
  if (words.has(`mail.${notice.kind}.text`)) return words.t(`mail.${notice.kind}.text`, values);
  const subject = words.t(`mail.${notice.kind}.subject`, values);
  return 'link' in notice
    ? words.t('noReset' in notice ? 'text.noReset' : 'text.notice', { subject, link: notice.link })
    : subject;
}

/** Their words replace those that would speak of a password. */
function variantsOf(notice: Notice): string[] {
  if ('noReset' in notice) return ['no-reset'];
  return 'noPassword' in notice ? ['no-password'] : [];
}

function valuesOf(notice: Notice, words: Words, { name }: Branding): Record<string, unknown> {
  const durations = Object.entries(notice).flatMap(([key, value]) =>
    key.endsWith('Life') ? [[key, words.duration(Number(value))] as const] : [],
  );
  const what = 'change' in notice ? words.t(`change.${notice.change}`, { ...notice, name }) : undefined;
  const app = 'app' in notice ? notice.app || words.t('mail.someApp') : undefined;
  return { ...notice, ...Object.fromEntries(durations), name, what, app };
}
