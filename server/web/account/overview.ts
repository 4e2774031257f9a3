import { readable, type AddressKind } from '../../services/addresses/addresses.ts';
import { asShown, PROVISIONAL } from '../../directory/users/provisional.ts';
import type { AuditEntry } from '../../services/audit/events.ts';
import { BUILT_IN_PREFIX } from '../../config/client.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Settings } from '../../config/settings-schema.ts';
import type { Browser } from '../../http/browser.ts';
import { queryValue, seeOther, type Context } from '../../http/context.ts';
import type { Page, Pages } from '../../http/pages.ts';
import type { Words } from '../../services/i18n/words.ts';
import type { Passkeys } from '../../sign-in/methods/passkey/webauthn.ts';
import { deviceNames } from '../../services/notifications/notice.ts';
import { MANAGE_ACCOUNT, toEndSessions } from '../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../sessions/session.ts';
import { handleOf } from '../../sign-in/methods/upstream/identity.ts';
import type { Upstreams } from '../../sign-in/methods/upstream/upstreams.ts';
import { ACCOUNT_CLIENT } from '../../directory/clients/built-in.ts';
import type { OwnAccess } from '../../sign-in/self-service/own-access.ts';
import { permissionsPath, scopesIn } from './apps.ts';
import type { AccountPage } from './guard.ts';

const ACTIVITY_READ = 60;
const ACTIVITY_SHOWN = 10;

interface Deps {
  ownAccess: OwnAccess;
  clients: Clients;
  passkeys: Passkeys;
  upstreams: Upstreams;
  browser: Browser;
  pages: Pages;
  settings: Settings;
}

export function overviewPages(deps: Deps): AccountPage[] {
  const { ownAccess, browser, pages, settings } = deps;
  const requires = toEndSessions(settings);
  const signedOut = async (ctx: Context): Promise<undefined> => {
    await browser.signOut(ctx);
    seeOther(ctx, pages.url(`/oauth/logout/success?client_id=${ACCOUNT_CLIENT}`));
  };

  return [
    { path: '', show: (ctx, live) => overview(ctx, live, deps) },
    {
      path: '/sessions/:id/end',
      requires: ({ session }, ctx) => (ctx.params.id === session.id ? MANAGE_ACCOUNT : requires),
      async submit(ctx, live) {
        await ownAccess.endSession(live, ctx.params.id ?? '', ctx.state.caller);
        return ctx.params.id === live.session.id ? signedOut(ctx) : '?done=session';
      },
    },
    {
      path: '/sign-out-everywhere',
      requires,
      submit: (ctx, live) => ownAccess.signOutEverywhere(live, ctx.state.caller).then(() => signedOut(ctx)),
    },
    {
      path: '/devices/:id/forget',
      requires,
      submit: (ctx, live) =>
        ownAccess.forgetDevice(live, ctx.params.id ?? '', ctx.state.caller).then(() => '?done=device'),
    },
  ];
}

async function overview(
  ctx: Context,
  live: LiveSession,
  { ownAccess, clients, passkeys, upstreams, settings }: Deps,
): Promise<Page> {
  const { words } = ctx.state;
  const [account, { session }] = [asShown(live.account), live];
  const time = words.time(account.provisionalEndsAt ?? 0);
  const provisional = (kind: AddressKind): string | undefined =>
    account[PROVISIONAL[kind]] ? words.t(`account.provisional.${kind}`, { time }) : undefined;
  const { factors, identities, recoveryCodes, devices, sessions, consents, activity } =
    await ownAccess.overview(live, ACTIVITY_READ);
  const appName = (id: string): string => clients.find(id)?.client_name ?? id;
  const seen = ({
    id,
    userAgent,
    ip,
    lastUsedAt,
  }: {
    id: string;
    userAgent: string;
    ip: string;
    lastUsedAt: number;
  }) => ({
    id,
    name: words.device(deviceNames(userAgent)),
    detail: `${ip} · ${words.t('account.lastUsed', { time: words.time(lastUsedAt) })}`,
  });
  const done = `account.done.${/^\w+$/.exec(queryValue(ctx, 'done'))?.[0]}`;

  const values = {
    done: words.has(done) ? words.t(done) : undefined,
    sessionId: session.id,
    fullName: [account.givenName, account.familyName].filter(Boolean).join(' '),
    email: account.email && account.emailVerified ? readable(account.email) : undefined,
    phone: account.phone && readable(account.phone),
    provisional: { email: provisional('email'), phone: provisional('phone') },
    hasPassword: account.passwordHash !== null,
    identities: identities.map((one) => ({ ...one, id: handleOf(one), name: upstreams.nameOf(one.issuer) })),
    upstreams: upstreams.apartFrom(identities.map(({ issuer }) => issuer)),
    phonesOn: settings.phone !== undefined,
    passkeysOn: passkeys.available,
    totp: factors.find(({ kind }) => kind === 'totp'),
    passkeys: factors.filter(({ kind }) => kind === 'passkey'),
    recoveryCodes: factors.length > 0 ? recoveryCodes : undefined,
    sessions: sessions.map((one) => ({
      ...seen(one),
      current: one.id === session.id,
      apps: one.clientIds.filter((id) => !id.startsWith(BUILT_IN_PREFIX)).map(appName),
    })),
    devices: devices.map((one) => ({ ...seen(one), current: one.id === session.deviceId })),
    apps: [...Map.groupBy(consents, ({ clientId }) => clientId)].map(([id, given]) => ({
      id,
      name: appName(id),
      detail: scopesIn(given, words)
        .map(({ name }) => name)
        .join(' · '),
      permissions: given.some(({ audience }) => audience) ? permissionsPath(id) : undefined,
    })),
    activity: activity.flatMap((entry) => describe(entry, words) ?? []).slice(0, ACTIVITY_SHOWN),
  };
  return { view: 'account/overview', title: words.t('account.title'), wide: true, values };
}

/** Events that have no words are those that would mean nothing to the person. */
function describe({ type, details, ip, userAgent, createdAt }: AuditEntry, words: Words): object | undefined {
  const id =
    type === 'user.updated' ? `account.done.${String(details.change)}` : `activity.${type.replace('.', '_')}`;
  if (!words.has(id)) return undefined;
  const where = userAgent === null ? [] : [words.device(deviceNames(userAgent)), ip];
  return { name: words.t(id), detail: [words.time(createdAt), ...where].join(' · ') };
}
