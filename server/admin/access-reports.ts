import type { Uses } from '../config/base.ts';
import type { SignInSettings } from '../config/sign-in-schema.ts';
import type { Clients } from '../directory/clients/clients.ts';
import { groupNameKey } from '../directory/groups/group.ts';
import type { AccountTable, Membership } from '../directory/users/account.ts';
import { effectiveRoles } from '../directory/users/roles.ts';
import { found } from './user-table.ts';

export interface RoleSource {
  role: string;
  own: boolean;
  /** The names of the user's groups that carry it. */
  groups: string[];
  description?: string;
  permissions: string[];
}

/** A setting that names a group, or one of its roles. */
export interface GroupUse {
  setting: 'access' | 'require_factor';
  /** None for the server's own `sign_in`. */
  client?: { id: string; name: string };
  byName: boolean;
  roles: string[];
}

/** Says why a user has each role, and what depends on a group. */
export class AccessReports {
  constructor(private readonly deps: Uses<'settings'> & { accounts: AccountTable; clients: Clients }) {}

  async ofUser(id: string): Promise<{ groups: Membership[]; roles: RoleSource[] }> {
    const { accounts, settings } = this.deps;
    const account = found(await accounts.find(id));
    const defined = new Map(Object.entries(settings.roles));
    const carried = account.groups.flatMap(({ name, roles }) => roles.map((role) => ({ role, name })));
    const carriers = Map.groupBy(carried, ({ role }) => role);
    const roles = effectiveRoles(account).map((role) => ({
      role,
      own: account.roles.includes(role),
      groups: carriers.get(role)?.map(({ name }) => name) ?? [],
      description: defined.get(role)?.description,
      permissions: defined.get(role)?.permissions ?? [],
    }));
    return { groups: account.groups, roles };
  }

  usesOf(group: Pick<Membership, 'name' | 'roles'>): GroupUse[] {
    const { clients, settings } = this.deps;
    const use = (
      setting: GroupUse['setting'],
      rule: SignInSettings['require_factor'] | undefined,
      client?: GroupUse['client'],
    ): GroupUse[] => {
      if (typeof rule !== 'object') return [];
      const byName = rule.groups.some((name) => groupNameKey(name) === groupNameKey(group.name));
      const roles = rule.roles.filter((role) => group.roles.includes(role));
      return byName || roles.length > 0 ? [{ setting, client, byName, roles }] : [];
    };
    return [
      ...clients
        .all()
        .flatMap(({ client_id: id, client_name: name, access, sign_in }) => [
          ...use('access', access, { id, name }),
          ...use('require_factor', sign_in?.require_factor, { id, name }),
        ]),
      ...use('require_factor', settings.sign_in.require_factor),
    ];
  }
}

/** What the members would lose with these settings, in a sentence for each kind. */
export function whatBreaks(uses: GroupUse[]): string[] {
  const names = (kind: GroupUse['setting']): string =>
    new Intl.ListFormat('en').format(
      uses.filter(({ setting }) => setting === kind).map(({ client }) => client?.name ?? 'every app'),
    );
  const [apps, factors] = [names('access'), names('require_factor')];
  return [
    apps &&
      `Members who are not admitted in another way lose access to ${apps}, and are signed out there at once.`,
    factors && `Members may no longer be required to set up MFA for ${factors}.`,
  ].filter(Boolean);
}
