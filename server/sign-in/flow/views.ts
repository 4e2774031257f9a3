// What a sign-in method says of its pages. It knows no HTTP: `web/` makes routes of these.
import type { Factor } from '../../directory/users/factor.ts';
import type { Caller } from '../../kernel/caller.ts';
import type { Words } from '../../services/i18n/words.ts';
import { deviceNames } from '../../services/notifications/notice.ts';
import type { Requirement } from '../../sessions/evidence/next-step.ts';
import type { LiveSession } from '../../sessions/session.ts';

export interface View {
  /** A template under views/pages/. */
  view: string;
  title: string;
  values?: object;
}

export interface PageRequest {
  words: Words;
  caller: Caller;
  path: string;
  /** A field of the form that was sent, or a parameter of the URL. Empty if there is none. */
  field: (name: string) => string;
  query: (name: string) => string;
}

export interface AccountRequest extends PageRequest {
  live: LiveSession;
  /** The `:id` in the page's path. */
  id: string;
  querystring: string;
  browserHash: () => string;
}

/** A page under /account. The session and the form's CSRF token have been checked when these are called. */
export interface MethodPage {
  path: string;
  /** What to ask for before showing it, beyond `MANAGE_ACCOUNT`. The change itself asks again when the form is sent. */
  requires?: Requirement | ((live: LiveSession) => Requirement);
  /** Its form ends in a redirect to another site. */
  leadsAway?: true;
  /** With nothing to show, the overview is. */
  show?: (request: AccountRequest) => Promise<View | undefined> | View | undefined;
  /** Gives the path under /account to go on to; with `leadsAway`, the other site's URL. */
  submit?: (request: AccountRequest) => Promise<string>;
  /** In place of both, for a return from another site, which has a `state` to check and no form. */
  arrive?: (request: AccountRequest) => Promise<string>;
}

/** One line of /account. `link` leads to a page, and `post` acts at once. */
export interface Row {
  name: string;
  tag?: string | false;
  detail?: string | false | (string | null)[];
  link?: string;
  post?: string;
  action: string;
}

export interface MethodOverview {
  section: 'profile' | 'providers' | 'factors' | 'devices';
  rows: Row[];
  /** For operators' own templates of the page. */
  values?: object;
}

/** A page that says what will happen, and has one button. */
export function confirmation({ words, path }: PageRequest, name: string, danger: boolean, values = {}): View {
  const t = (part: string): string => words.t(`account.${name}.${part}`, values);
  return {
    view: 'account/confirm',
    title: t('title'),
    values: { path, text: t('text'), submit: t('submit'), danger },
  };
}

export function lastUsed(
  words: Words,
  { createdAt, lastUsedAt }: Pick<Factor, 'createdAt' | 'lastUsedAt'>,
): string {
  return words.t(lastUsedAt ? 'account.lastUsed' : 'account.added', {
    time: words.time(lastUsedAt ?? createdAt),
  });
}

export function removableRow(words: Words, factor: Factor, name: string, tag: string): Row {
  const link = `/factors/${factor.id}/remove`;
  return { name, tag, detail: lastUsed(words, factor), link, action: words.t('account.remove') };
}

/** Where a session or device was last seen. */
export function seen(
  words: Words,
  one: Caller & { id: string; lastUsedAt: number },
): { id: string; name: string; detail: string } {
  const detail = `${one.ip} · ${words.t('account.lastUsed', { time: words.time(one.lastUsedAt) })}`;
  return { id: one.id, name: words.device(deviceNames(one.userAgent)), detail };
}

/** For a user's download of their data. Each field is named, so that no hash or secret can come along. */
export function pick<T extends object>(record: T, names: readonly (keyof T & string)[]): object {
  const shown = (name: string, value: unknown): unknown =>
    name.endsWith('At') && typeof value === 'number' ? new Date(value).toISOString() : value;
  return Object.fromEntries(names.map((name) => [name, shown(name, record[name])]));
}
