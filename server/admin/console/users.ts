import type { Uses } from '../../config/base.ts';
import { ADMIN_ROLE, VIEWER_ROLE } from '../../directory/users/administrators.ts';
import { field, type Context } from '../../http/context.ts';
import type { MethodList } from '../../sign-in/flow/method-list.ts';
import type { AccessReports } from '../access-reports.ts';
import type { PendingRegistrations } from '../pending-registrations.ts';
import type { Reports } from '../reports.ts';
import type { User } from '../shapes.ts';
import type { UserAccess } from '../user-access.ts';
import type { UserApiKeys } from '../user-api-keys.ts';
import type { UserForm } from '../user-form.ts';
import type { UserSearch } from '../user-search.ts';
import type { Users } from '../users.ts';
import {
  confirmation,
  filtersIn,
  pathOf,
  seenIn,
  ticked,
  type ConsolePage,
  type ConsoleRequest,
  type Done,
} from './page.ts';

const ACTIVITY_SHOWN = 8;

interface Deps extends Uses<'settings'> {
  users: Users;
  userSearch: UserSearch;
  userAccess: UserAccess;
  userApiKeys: UserApiKeys;
  accessReports: AccessReports;
  pending: PendingRegistrations;
  reports: Reports;
  methods: MethodList;
}

export function userPages(deps: Deps): ConsolePage[] {
  const { users, userSearch, userAccess, reports, methods, settings } = deps;
  const nameOf = async (id: string): Promise<string> => titleOf(await userAccess.detail(id));
  const action = (
    path: string,
    done: Done,
    work: (visit: ConsoleRequest) => Promise<unknown>,
    ask?: (name: string) => [string, string, string],
  ): ConsolePage => ({
    path: `/users/:id/${path}`,
    form: true,
    show: ask && (async ({ id }) => confirmation(...ask(await nameOf(id)), pathOf('users', id))),
    submit: (visit) =>
      work(visit).then(() => [done === 'deleted' ? '/users' : pathOf('users', visit.id), done]),
  });

  return [
    {
      path: '/users',
      async show({ ctx }) {
        const { status, ...filter } = filtersIn(ctx, 'q', 'role', 'group', 'status');
        const list = await userSearch.list({
          ...filter,
          status: (['active', 'disabled'] as const).find((one) => one === status),
        });
        const pending = filter.q && !filter.cursor ? await deps.pending.matching(filter.q) : [];
        return { view: 'users', title: 'Users', values: { ...list, pending } };
      },
    },
    {
      path: '/new/user',
      form: true,
      show: () => ({
        view: 'user-form',
        title: 'New user',
        values: { user: { roles: [settings.registration.default_role] } },
      }),
      async submit({ ctx, caller }) {
        const password = field(ctx, 'password') || undefined;
        const { id } = await users.create({ ...userForm(ctx), password }, caller);
        return [pathOf('users', id), password ? 'created' : 'invited'];
      },
    },
    {
      path: '/users/:id',
      async show({ id, sessionId }) {
        const user = await userAccess.detail(id);
        const [sessions, factors] = [await userAccess.sessions(id), await userAccess.factors(id)];
        const log = await reports.log({ user: id, limit: ACTIVITY_SHOWN });
        const items: Record<string, object[]> = {};
        for (const list of userAccess.lists) items[list.valueName] = await userAccess.itemsOf(list, id);
        const values = {
          user,
          sessions,
          factors: factors.map((one) => ({ ...one, name: methods.find(one.kind)?.factor?.name ?? one.kind })),
          ...items,
          lists: userAccess.lists.map(({ path, valueName }) => ({ path, items: items[valueName] })),
          apiKeys: await deps.userApiKeys.list(id),
          access: await deps.accessReports.ofUser(id),
          sessionId,
          entries: log.items,
          names: await reports.namesIn(log.items),
        };
        return { view: 'user', title: titleOf(user), values };
      },
    },
    {
      path: '/users/:id/edit',
      form: true,
      show: async ({ id }) => ({
        view: 'user-form',
        title: 'Edit user',
        values: { user: await userAccess.detail(id) },
      }),
      submit: ({ ctx, id, caller }) =>
        users.update(id, userForm(ctx), caller, seenIn(ctx)).then(() => [pathOf('users', id), 'saved']),
    },
    action(
      'disable',
      'disabled',
      ({ id, caller }) => users.disable(id, caller),
      (name) => [
        `Disable ${name}?`,
        'All sessions and tokens are revoked immediately, and the user cannot sign in until you enable the account again. API keys are refused until then.',
        'Disable',
      ],
    ),
    action(
      'delete',
      'deleted',
      ({ id, caller }) => users.delete(id, caller),
      (name) => [
        `Delete ${name}?`,
        'The account is deleted with its sessions, trusted devices and MFA methods. Its email address, phone number, username and IP addresses are removed from the audit log, and nobody else can have its username. This cannot be undone.',
        'Delete',
      ],
    ),
    action(
      'factors/:itemId/remove',
      'removed',
      ({ id, itemId, caller }) => userAccess.removeFactor(id, itemId, caller),
      (name) => [
        `Remove this MFA method from ${name}?`,
        'Make sure that the request comes from the account’s owner. With no MFA method left, the password and a code by email or text message are enough to sign in. The user is notified.',
        'Remove',
      ],
    ),
    ...userAccess.lists.map(({ asks, ...list }) =>
      action(
        `${list.path}/:itemId/remove`,
        'removed',
        ({ id, itemId, caller }) => userAccess.removeItem(list, id, itemId, caller),
        asks && ((name) => [`${asks[0]} this ${list.noun} from ${name}?`, asks[1], asks[0]]),
      ),
    ),
    action('enable', 'enabled', ({ id, caller }) => users.enable(id, caller)),
    action('unlock', 'unlocked', ({ id, caller }) => userAccess.unlock(id, caller)),
    action('reset', 'sent', ({ id, caller }) => userAccess.sendReset(id, caller)),
    action('sign-out', 'signedOut', ({ id, caller }) => userAccess.signOut(id, caller)),
    action('sessions/:itemId/end', 'ended', ({ id, itemId, caller }) =>
      userAccess.endSession(id, itemId, caller),
    ),
  ];
}

export function registrationPages({ pending }: { pending: PendingRegistrations }): ConsolePage[] {
  return [
    {
      path: '/registrations',
      show: async ({ ctx }) => ({
        view: 'registrations',
        title: 'Pending registrations',
        values: await pending.list(filtersIn(ctx, 'address')),
      }),
    },
    {
      path: '/registrations/:id/resend',
      submit: ({ id, caller }) => pending.resend(id, caller).then(() => ['/registrations', 'sent']),
    },
    {
      path: '/registrations/:id/delete',
      submit: ({ id, caller }) => pending.delete(id, caller).then(() => ['/registrations', 'deleted']),
    },
    {
      path: '/registrations/:id/approve',
      submit: ({ id, caller }) => pending.approve(id, caller).then(() => [pathOf('users', id), 'approved']),
    },
  ];
}

export function titleOf({ email, phone, username, id }: User): string {
  return email ?? phone ?? username ?? id;
}

function userForm(ctx: Context): UserForm {
  const access = [ADMIN_ROLE, VIEWER_ROLE].filter((role) => role === field(ctx, 'access'));
  return {
    username: ctx.state.form.get('username') ?? undefined,
    email: field(ctx, 'email'),
    emailVerified: ticked(ctx, 'emailVerified'),
    phone: ctx.state.form.get('phone') ?? undefined,
    firstName: field(ctx, 'firstName'),
    lastName: field(ctx, 'lastName'),
    picture: ctx.state.form.get('picture') ?? undefined,
    // An operator's own form may lack the checkbox, and must not clear it.
    passwordChangeRequired: ticked(ctx, 'offersPasswordChange')
      ? ticked(ctx, 'passwordChangeRequired')
      : undefined,
    roles: [...field(ctx, 'roles').split(','), ...access],
  };
}
