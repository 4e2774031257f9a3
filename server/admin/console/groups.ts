import { field, type Context } from '../../http/context.ts';
import { refuseProblems } from '../../kernel/validation.ts';
import { whatBreaks, type AccessReports } from '../access-reports.ts';
import type { GroupMembers } from '../group-members.ts';
import type { GroupForm, Groups } from '../groups.ts';
import { LARGEST_PAGE } from '../lists.ts';
import type { UserAccess } from '../user-access.ts';
import type { UserSearch } from '../user-search.ts';
import { confirmation, filtersIn, pathOf, seenIn, type ConsolePage } from './page.ts';
import { titleOf } from './users.ts';

interface Deps {
  groups: Groups;
  groupMembers: GroupMembers;
  accessReports: AccessReports;
  userSearch: UserSearch;
  userAccess: UserAccess;
}

export function groupPages({ groups, groupMembers, accessReports, userSearch }: Deps): ConsolePage[] {
  return [
    {
      path: '/groups',
      show: async ({ ctx }) => ({
        view: 'groups',
        title: 'Groups',
        values: await groups.list(filtersIn(ctx, 'q')),
      }),
    },
    {
      path: '/new/group',
      form: true,
      show: () => ({ view: 'group-form', title: 'New group', values: { group: { roles: [] } } }),
      submit: ({ ctx, caller }) =>
        groups.create(groupForm(ctx), caller).then(({ id }) => [pathOf('groups', id), 'created']),
    },
    {
      path: '/groups/:id',
      async show({ ctx, id }) {
        const [group, members] = [await groups.show(id), await groupMembers.list(id, filtersIn(ctx))];
        const values = { group, ...members, uses: accessReports.usesOf(group) };
        return { view: 'group', title: group.name, values };
      },
      async submit({ ctx, id, caller }) {
        const typed = field(ctx, 'member').trim();
        const user = await userSearch.find(typed);
        if (user) await groupMembers.add(id, user.id, caller);
        else refuseProblems({ member: { id: typed ? 'unknownUser' : 'missing' } });
        return [pathOf('groups', id), 'added'];
      },
    },
    {
      path: '/groups/:id/edit',
      form: true,
      async show({ id }) {
        const group = await groups.show(id);
        const uses = accessReports.usesOf(group);
        const ifRenamed = whatBreaks(uses.filter(({ byName }) => byName));
        const ifRemoved = group.roles
          .map((role) => ({ role, breaks: whatBreaks(uses.filter(({ roles }) => roles.includes(role))) }))
          .filter(({ breaks }) => breaks.length > 0);
        return { view: 'group-form', title: 'Edit group', values: { group, ifRenamed, ifRemoved } };
      },
      submit: ({ ctx, id, caller }) =>
        groups.update(id, groupForm(ctx), caller, seenIn(ctx)).then(() => [pathOf('groups', id), 'saved']),
    },
    {
      path: '/groups/:id/delete',
      form: true,
      async show({ id }) {
        const group = await groups.show(id);
        const text = [
          `The group has ${group.memberCount.toLocaleString('en')} ${group.memberCount === 1 ? 'member' : 'members'}.`,
          `Members keep their accounts${group.roles.length > 0 ? `, and lose what it gives them: ${group.roles.join(', ')}` : ''}.`,
          ...whatBreaks(accessReports.usesOf(group)),
          'This cannot be undone.',
        ];
        return confirmation(`Delete ${group.name}?`, text.join(' '), 'Delete', pathOf('groups', id));
      },
      submit: ({ id, caller }) => groups.delete(id, caller).then(() => ['/groups', 'deleted']),
    },
  ];
}

/** A member is removed from the group's page or from the user's, and each leads back to where it began. */
export function membershipPages({ groups, groupMembers, accessReports, userAccess }: Deps): ConsolePage[] {
  const removal = (section: 'groups' | 'users', list: string): ConsolePage => {
    const idsIn = (id: string, itemId: string): [groupId: string, userId: string] =>
      section === 'groups' ? [id, itemId] : [itemId, id];
    return {
      path: `/${section}/:id/${list}/:itemId/remove`,
      form: true,
      async show({ id, itemId }) {
        const [groupId, userId] = idsIn(id, itemId);
        const [group, user] = [await groups.show(groupId), await userAccess.detail(userId)];
        const lost = (await accessReports.ofUser(userId)).roles
          .filter(({ own, groups: from }) => !own && from.every((name) => name === group.name))
          .map(({ role }) => role);
        const apps = accessReports
          .usesOf({ name: group.name, roles: lost })
          .flatMap(({ setting, client }) => (setting === 'access' && client ? client.name : []));
        const text = [
          lost.length > 0 ? `The user loses these roles: ${lost.join(', ')}.` : 'The user loses no role.',
          apps.length > 0 &&
            `Unless they are admitted in another way, they lose access to ${apps.join(', ')}, and are signed out there at once.`,
        ];
        const title = `Remove ${titleOf(user)} from ${group.name}?`;
        return confirmation(title, text.filter(Boolean).join(' '), 'Remove', pathOf(section, id));
      },
      submit: ({ id, itemId, caller }) =>
        groupMembers.remove(...idsIn(id, itemId), caller).then(() => [pathOf(section, id), 'removed']),
    };
  };
  return [
    removal('groups', 'members'),
    removal('users', 'groups'),
    {
      path: '/users/:id/add-to-group',
      form: true,
      async show({ id }) {
        const [user, { items }] = [await userAccess.detail(id), await groups.list({ limit: LARGEST_PAGE })];
        const suggested = items.map(({ name }) => name).filter((name) => !user.groups.includes(name));
        return { view: 'add-to-group', title: 'Add to a group', values: { user, suggested } };
      },
      async submit({ ctx, id, caller }) {
        const text = field(ctx, 'group').trim();
        const group = await groups.find(text);
        if (group) await groupMembers.add(group.id, id, caller);
        else refuseProblems({ group: text ? { id: 'unknownGroup', text } : { id: 'missing' } });
        return [pathOf('users', id), 'added'];
      },
    },
  ];
}

function groupForm(ctx: Context): GroupForm {
  return {
    name: field(ctx, 'name'),
    description: field(ctx, 'description'),
    roles: field(ctx, 'roles').split(','),
  };
}
