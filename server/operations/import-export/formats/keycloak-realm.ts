import { Fields } from '../users/fields.ts';
import { DistinctNames, type OldGroup } from '../users/groups.ts';

/** These mean nothing outside Keycloak. */
const BUILT_IN_ROLE = /^(default-roles-.*|offline_access|uma_authorization)$/;
const BUILT_IN_CLIENT =
  /^(account|account-console|admin-cli|broker|realm-management|security-admin-console)$/;
const BUILT_IN_ROLES = "(Keycloak's own roles)";

/** A role's client, or nothing for a realm role, then this sign and its name. A colon may be in either. */
const APART = '\n';

export interface BrokeredProvider {
  kind?: string;
  issuer?: string;
}

/** What a realm's users refer to by name: its groups, composite roles and identity providers. */
export class Realm {
  /** Whether the realm's own settings were among the files, and not only its users. */
  described = false;
  readonly providers = new Map<string, BrokeredProvider>();
  /** The host name that each type of WebAuthn credential was made for, where the realm says. */
  readonly passkeyHosts = new Map<string, string | undefined>();
  /** What there is to say of the groups. */
  readonly remarks: string[] = [];
  /** How many groups have each field that is not imported. */
  readonly leftOutOfGroups = new Map<string, number>();
  readonly #composites = new Map<string, string[]>();
  readonly #groups = new Map<string, OldGroup>();
  readonly #names = new DistinctNames();

  constructor(private readonly name: string) {}

  get groups(): OldGroup[] {
    return [...this.#groups.values()];
  }

  describeBy(realm: Fields): void {
    this.described = true;
    const [roles, clients] = [realm.inner('roles'), realm.inner('roles').inner('client')];
    this.#noteComposites('', roles.inners('realm'));
    for (const [client, own] of byClient(clients)) this.#noteComposites(client, own.inners('roles'));
    this.#noteGroups(realm.inners('groups'), '', []);

    for (const provider of realm.inners('identityProviders')) {
      const issuer = provider.inner('config').text('issuer', 'baseUrl');
      this.providers.set(provider.text('alias') ?? '', { kind: provider.text('providerId'), issuer });
    }
    const frontend = URL.parse(realm.inner('attributes').text('frontendUrl') ?? '')?.hostname;
    this.passkeyHosts.set('webauthn', realm.text('webAuthnPolicyRpId') ?? frontend);
    this.passkeyHosts.set('webauthn-passwordless', realm.text('webAuthnPolicyPasswordlessRpId') ?? frontend);
  }

  /** A user's or a group's, with all that its composite roles hold. A client's role is named `client:role`. */
  rolesOf(holder: Fields): string[] {
    const keys = new Set(roleKeys(holder.words('realmRoles'), holder.inner('clientRoles')));
    // A Set's loop reaches what is added on the way, and each only once.
    for (const key of keys) for (const inner of this.#composites.get(key) ?? []) keys.add(inner);
    return [...keys].flatMap((key) => {
      const [client = '', role = ''] = key.split(APART);
      if (!(client ? this.isBuiltIn(client) : BUILT_IN_ROLE.test(role)))
        return client ? `${client}:${role}` : role;
      holder.leaveOut(BUILT_IN_ROLES);
      return [];
    });
  }

  /** The master realm has a client for the administration of each realm. */
  isBuiltIn(client: string): boolean {
    return BUILT_IN_CLIENT.test(client) || (this.name === 'master' && client.endsWith('-realm'));
  }

  /** One that the realm does not describe has only its name. */
  groupAt(path: string): OldGroup {
    const bare = path.replace(/^\//, '');
    return this.#groups.get(bare) ?? { name: this.#names.of(bare) };
  }

  #noteComposites(client: string, roles: Fields[]): void {
    for (const role of roles) {
      const parts = role.inner('composites');
      const keys = roleKeys(parts.words('realm'), parts.inner('client'));
      if (keys.length > 0) this.#composites.set(client + APART + (role.text('name') ?? ''), keys);
    }
  }

  #noteGroups(groups: Fields[], above: string, inherited: string[]): void {
    for (const { raw } of groups) {
      const group = new Fields(raw, { path: 'groups.' });
      const own = group.text('name') ?? '';
      // Keycloak's own path tells a slash in a name, `~/`, from one between two names.
      const path = group.text('path')?.replace(/^\//, '') ?? above + own;
      const roles = [...new Set([...inherited, ...this.rolesOf(group)])];
      const name = this.#names.of(path, this.remarks);
      this.#groups.set(path, { name, roles, description: group.text('description') });
      const below = group.inners('subGroups');
      group.value('subGroups');
      for (const field of group.notImported().keys())
        this.leftOutOfGroups.set(field, (this.leftOutOfGroups.get(field) ?? 0) + 1);
      this.#noteGroups(below, `${path}/`, roles);
    }
  }
}

function roleKeys(ofRealm: string[], ofClients: Fields): string[] {
  return [
    ...ofRealm.map((role) => APART + role),
    ...byClient(ofClients).flatMap(([client, own]) =>
      own.words('roles').map((role) => client + APART + role),
    ),
  ];
}

/** `my-app` and `myapp` are two clients, though they would be one name of a field. */
function byClient(clients: Fields): [string, Fields][] {
  return Object.entries(clients.whole()).map(([client, roles]) => [client, new Fields({ roles })]);
}
