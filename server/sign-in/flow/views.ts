// What a sign-in method says of its pages. It knows no HTTP: `web/` makes routes of these.
import type { Factor } from '../../directory/users/factor.ts';
import type { LinkOrigin } from '../../directory/users/links.ts';
import type { Caller } from '../../kernel/caller.ts';
import type { Words } from '../../services/i18n/words.ts';
import { deviceNames } from '../../services/notifications/notice.ts';
import type { Requirement } from '../../sessions/evidence/next-step.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { RegistrationForm } from '../registration/registration-form.ts';
import type { Flow } from './flows.ts';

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

/** A request to a page that a sign-in method has made. */
export interface MethodRequest extends PageRequest {
  /** The `:id` in the page's path. */
  id: string;
  querystring: string;
  browserHash: () => string;
}

export interface AccountRequest extends MethodRequest {
  live: LiveSession;
}

export interface SignInRequest extends MethodRequest {
  deviceToken: string | undefined;
  /** Set when the app will not take an earlier sign-in. */
  signedInAfter: number | undefined;
  /** Someone who is signed in is showing that it is still them. */
  confirmsAgain: boolean;
  registrationForm: () => RegistrationForm;
}

export interface FormRequest extends PageRequest {
  url: (page?: string) => string;
}

/** A form that is posted to /sign-in/{uid}/{name}, before anyone is identified. Its CSRF token has been checked. */
export interface SignInForm {
  name: string;
  /** With values from this it is the registration page. Otherwise the sign-in page shows what went wrong. */
  registrationValues?: (flow: Flow) => object | undefined;
  /** Or it has a page of its own, while this gives one. */
  show?: (flow: Flow, request: FormRequest) => View | undefined;
  /** It can be the sign-in page's first form, so a GET of its path shows that page. */
  onSignInPage?: true;
  submit?: (flow: Flow, request: SignInRequest) => Promise<Flow>;
  /** The page that follows `submit`. By default, whatever the flow then requires. */
  next?: string;
  /** In place of `submit`: `leave` gives the URL of another site, and `arrive` takes the answer that it sends back. */
  leave?: (flow: Flow, request: SignInRequest) => Promise<string>;
  arrive?: (flow: Flow, request: SignInRequest) => Promise<Flow>;
}

/** A link that belongs to a hosted sign-in. It opens `path`, with a `token`. */
export interface MailedLink {
  path: string;
  /** Uses nothing up. */
  open(token: string, browserHash: string): Promise<OpenedLink>;
}

export interface OpenedLink {
  origin: LinkOrigin;
  /** There while the link works. */
  show?: (words: Words) => View;
  /** There in the browser that asked for the link. */
  confirm?: (
    rememberDevice: boolean,
    arrival: Pick<SignInRequest, 'deviceToken' | 'caller'>,
  ) => Promise<Flow>;
  /** That browser has just used it. */
  passed?: boolean;
}

/** A page under /account. The session and the form's CSRF token have been checked when these are called. */
export interface MethodPage<Request = AccountRequest> {
  path: string;
  /** What to ask for before showing it, beyond `MANAGE_ACCOUNT`. The change itself asks again when the form is sent. */
  requires?: Requirement | ((request: Request) => Requirement);
  /** Its form ends in a redirect to another site. */
  leadsAway?: true;
  /** With nothing to show, the overview is. */
  show?: (request: Request) => Promise<View | undefined> | View | undefined;
  /** Gives the path under /account to go on to, or with `leadsAway` the other site's URL; nothing if it has answered. */
  submit?: (request: Request) => Promise<string | undefined>;
  /** In place of both, for a return from another site, which has a `state` to check and no form. */
  arrive?: (request: Request) => Promise<string>;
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
export function confirmationPage(
  { words, path }: PageRequest,
  name: string,
  danger: boolean,
  values = {},
): View {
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
export interface Place<Time = number> extends Pick<Caller, 'ip' | 'userAgent'> {
  id: string;
  createdAt: Time;
  lastUsedAt: Time;
}

export function placeView({ id, ip, userAgent, createdAt, lastUsedAt }: Place): Place<string> {
  const iso = (time: number): string => new Date(time).toISOString();
  return { id, ip, userAgent, createdAt: iso(createdAt), lastUsedAt: iso(lastUsedAt) };
}

export function placeRow(words: Words, one: Place): { id: string; name: string; detail: string } {
  const detail = `${one.ip} · ${words.t('account.lastUsed', { time: words.time(one.lastUsedAt) })}`;
  return { id: one.id, name: words.device(deviceNames(one.userAgent)), detail };
}

/** For a user's download of their data. Each field is named, so that no hash or secret can come along. */
export function pick<T extends object>(record: T, names: readonly (keyof T & string)[]): object {
  const shown = (name: string, value: unknown): unknown =>
    name.endsWith('At') && typeof value === 'number' ? new Date(value).toISOString() : value;
  return Object.fromEntries(names.map((name) => [name, shown(name, record[name])]));
}
