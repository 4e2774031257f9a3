import type { Uses } from '../../config/base.ts';
import { BUILT_IN_PREFIX, homeOf } from '../../config/client.ts';
import { ACCOUNT_CLIENT, CONSOLE_CLIENT } from '../../directory/clients/built-in.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { FactorTable } from '../../directory/users/factor.ts';
import { asShown, PROVISIONAL } from '../../directory/users/provisional.ts';
import type { Browser } from '../../http/browser.ts';
import { seeOther, type Context } from '../../http/context.ts';
import type { Action, Page, Pages } from '../../http/pages.ts';
import { readable, type AddressKind } from '../../services/addresses/addresses.ts';
import type { AuditEntry, AuditTable } from '../../services/audit/events.ts';
import type { Words } from '../../services/i18n/words.ts';
import { deviceNames } from '../../services/notifications/notice.ts';
import { MANAGE_ACCOUNT, SENSITIVE_CHANGE, toEndSessions } from '../../sessions/evidence/requirements.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import type { Enrolment } from '../../sign-in/flow/enrolment.ts';
import type { MethodList } from '../../sign-in/flow/method-list.ts';
import {
  confirmationPage,
  placeRow,
  type AccountRequest,
  type MethodOverview,
  type Row,
} from '../../sign-in/flow/views.ts';
import type { AddressRemoval } from '../../sign-in/self-service/address-removal.ts';
import type { OwnAccess } from '../../sign-in/self-service/own-access.ts';
import type { OwnUsername } from '../../sign-in/self-service/own-username.ts';
import { apiKeyRows, type KeyRowDeps } from './api-keys.ts';
import { permissionsPath, scopesIn } from './apps.ts';
import type { AccountPage } from './guard.ts';

const OWN_PAGES = [ACCOUNT_CLIENT, CONSOLE_CLIENT];
const ACTIVITY_READ = 60;
const ACTIVITY_SHOWN = 10;

interface Deps extends Uses<'settings'>, KeyRowDeps {
  ownAccess: OwnAccess;
  ownUsername: OwnUsername;
  addressRemoval: AddressRemoval;
  enrolment: Enrolment;
  clients: Clients;
  methods: MethodList;
  factorTable: FactorTable;
  sessions: Sessions;
  audit: AuditTable;
  browser: Browser;
  pages: Pages;
}

export function overviewPages(deps: Deps): AccountPage[] {
  const { ownAccess, browser, pages, settings } = deps;
  const signedOut = async (ctx: Context): Promise<undefined> => {
    await browser.signOut(ctx);
    seeOther(ctx, pages.url(`/oauth/logout/success?client_id=${ACCOUNT_CLIENT}`));
  };

  return [
    { path: '', show: (request) => overview(request, deps) },
    {
      path: '/sessions/:id/end',
      requires: ({ live, id }) => (id === live.session.id ? MANAGE_ACCOUNT : toEndSessions(settings)),
      async submit({ ctx, live, id, caller }) {
        await ownAccess.endSession(live, id, caller);
        return id === live.session.id ? signedOut(ctx) : '?done=session';
      },
    },
    {
      path: '/sign-out-everywhere',
      requires: () => toEndSessions(settings),
      submit: ({ ctx, live, caller }) => ownAccess.signOutEverywhere(live, caller).then(() => signedOut(ctx)),
    },
    {
      path: '/factors/:id/remove',
      requires: SENSITIVE_CHANGE,
      show: (request) => confirmationPage(request, 'removeFactor', true),
      submit: ({ live, id, caller }) => deps.enrolment.remove(live, id, caller).then(() => '?done=factor'),
    },
  ];
}

async function overview({ live, words, query }: AccountRequest, deps: Deps): Promise<Page> {
  const { ownAccess, clients, methods, factorTable, sessions, audit, settings } = deps;
  const [account, { session }] = [asShown(live.account), live];
  const time = words.time(account.provisionalEndsAt ?? 0);
  const provisional = (kind: AddressKind): string | undefined =>
    account[PROVISIONAL[kind]] ? words.t(`account.provisional.${kind}`, { time }) : undefined;
  const factors = await factorTable.allOf(account.id);
  const consents = await ownAccess.connectedApps(account.id);
  const activity = await audit.newestOf(account.id, ACTIVITY_READ);
  const rows: Record<MethodOverview['section'], Row[]> = {
    profile: [],
    providers: [],
    factors: [],
    devices: [],
  };
  const ofMethods = {};
  for (const method of methods.all) {
    const own = factors.filter(({ kind }) => kind === method.id);
    const shown = await method.overview?.(live, words, own);
    if (shown) rows[shown.section].push(...shown.rows);
    Object.assign(ofMethods, shown?.values);
  }
  const appName = (id: string): string => clients.find(id)?.client_name ?? id;
  const done = `account.done.${/^\w+$/.exec(query('done'))?.[0]}`;

  const values = {
    done: words.has(done) ? words.t(done) : undefined,
    sessionId: session.id,
    backToApp: appToGoBackTo(clients, query('client_id'), session.clientIds, words),
    fullName: [account.givenName, account.familyName].filter(Boolean).join(' '),
    email: account.email && account.emailVerified ? readable(account.email) : undefined,
    phone: account.phone && readable(account.phone),
    provisional: { email: provisional('email'), phone: provisional('phone') },
    username: account.username,
    mayChooseUsername: deps.ownUsername.mayChoose(account),
    removable: (['email', 'phone'] as const).filter(
      (kind) => !deps.addressRemoval.obstacle(live.account, kind),
    ),
    phonesOn: settings.phone !== undefined,
    hasFactor: factors.length > 0,
    ...ofMethods,
    rows,
    sessions: (await sessions.allOf(account.id)).map((one) => ({
      ...placeRow(words, one),
      current: one.id === session.id,
      apps: one.clientIds.filter((id) => !id.startsWith(BUILT_IN_PREFIX)).map(appName),
    })),
    apps: [...Map.groupBy(consents, ({ clientId }) => clientId)].map(([id, given]) => ({
      id,
      name: appName(id),
      detail: scopesIn(given, words)
        .map(({ name }) => name)
        .join(' · '),
      permissions: given.some(({ audience }) => audience) ? permissionsPath(id) : undefined,
    })),
    apiKeys: await apiKeyRows(deps, live.account, words),
    activity: activity.flatMap((entry) => describe(entry, words) ?? []).slice(0, ACTIVITY_SHOWN),
  };
  return { view: 'account/overview', title: words.t('account.title'), wide: true, values };
}

/** The app that the link names, else the one that had tokens last, else the main one. Never a stranger's. */
function appToGoBackTo(clients: Clients, named: string, used: string[], words: Words): Action | undefined {
  const [app] = [named, ...used.toReversed(), clients.main()?.client_id]
    .flatMap((id) => clients.find(id) ?? [])
    .filter(
      (client) =>
        !OWN_PAGES.includes(client.client_id) && !clients.isDynamic(client.client_id) && homeOf(client),
    );
  return app && { label: words.t('app.back', { app: app.client_name }), url: homeOf(app) ?? '' };
}

/** Events that have no words are those that would mean nothing to the user. */
function describe({ type, details, ip, userAgent, createdAt }: AuditEntry, words: Words): object | undefined {
  const id =
    type === 'user.updated' ? `account.done.${String(details.change)}` : `activity.${type.replace('.', '_')}`;
  if (!words.has(id)) return undefined;
  const where = userAgent === null ? [] : [words.device(deviceNames(userAgent)), ip];
  return { name: words.t(id), detail: [words.time(createdAt), ...where].join(' · ') };
}
