import { CLAIM_PLACES, claimNameProblem, type ClaimMapping } from '../../../config/claims-schema.ts';
import { scopeName } from '../../../config/access-schema.ts';
import { shown } from '../files/faults.ts';
import type { LeftOut } from './left-out.ts';
import type { Mapper, RealmOfClients } from './realm-file.ts';

export interface MapperSource {
  protocolMappers: Mapper[];
  defaultClientScopes?: string[];
  optionalClientScopes?: string[];
}

export interface Mapped {
  claims: Record<string, ClaimMapping>;
  add_scopes: string[];
  apis: string[];
}

const IDENTITY_SCOPES = ['profile', 'email', 'phone'];
/** Gatehouse does what these do, for every client. */
const SAME_HERE = ['acr', 'basic', 'offline_access', 'web-origins'];
/** Keycloak gives these to every client, so they are counted, with no note for each. */
const NOT_HERE = ['address', 'microprofile-jwt', 'organization', 'role_list', 'service_account'];
/** What Keycloak's own mappers in those scopes make. */
const STANDARD_CLAIMS = new Set(
  `name family_name given_name middle_name nickname preferred_username profile picture website gender birthdate
   zoneinfo locale updated_at email email_verified phone_number phone_number_verified`.split(/\s+/),
);
const USER_PROPERTIES = new Map([
  ['id', 'id'],
  ['username', 'username'],
  ['email', 'email'],
  ['phoneNumber', 'phone'],
]);
/** The user import puts these in the profile, where no mapping reaches. */
const NOT_IN_METADATA = [
  'firstName',
  'lastName',
  'emailVerified',
  'locale',
  'phoneNumberVerified',
  'picture',
];
const SWITCHES = {
  id_token: 'id.token.claim',
  access_token: 'access.token.claim',
  userinfo: 'userinfo.token.claim',
};

/** A client's protocol mappers, and those of its client scopes, as far as a claim mapping can say the same. */
export function mappedFrom(
  client: MapperSource,
  realm: RealmOfClients,
  audiences: string[],
  leftOut: LeftOut,
): Mapped {
  const defaults = client.defaultClientScopes ?? realm.defaultDefaultClientScopes ?? ['profile', 'email'];
  const optional = client.optionalClientScopes ?? realm.defaultOptionalClientScopes ?? [];
  const mapped: Mapped = {
    claims: {},
    add_scopes: defaults.filter((name) => IDENTITY_SCOPES.includes(name)),
    apis: [],
  };

  const take = (mapper: Mapper, scope?: string): void => {
    const { config, protocolMapper: kind } = mapper;
    const audience = config['included.custom.audience'] ?? '';
    if (kind === 'oidc-audience-mapper' && audiences.includes(audience))
      return void mapped.apis.push(audience);
    const written = kind === 'oidc-full-name-mapper' ? 'name' : (config['claim.name'] ?? '');
    const name = written.replaceAll('\\.', '.');
    // Keycloak's userinfo follows the ID token where the mapper does not say.
    const places = CLAIM_PLACES.filter(
      (place) => (config[SWITCHES[place]] ?? (place === 'userinfo' && config[SWITCHES.id_token])) === 'true',
    );
    const source = sourceOf(mapper);
    // An unescaped dot makes an object within the token.
    if (!source || /(?<!\\)\./.test(written) || claimNameProblem(name) || places.length === 0) {
      const note = `The mapper ${shown(mapper.name)} is left out: ${whyNot(mapper)}.`;
      return leftOut.add(`protocolMappers.${kind}`, isKeycloaksOwn(mapper) ? undefined : note);
    }
    if (source.from === 'groups' && config['full.path'] === 'true')
      leftOut.notes.push(`The groups in the claim ${shown(name)} have no leading slash.`);
    if (source.from && !/^(String|JSON)?$/.test(config['jsonType.label'] ?? ''))
      leftOut.notes.push(
        `The claim ${shown(name)} is text, as the attribute is, and no longer ${shown(config['jsonType.label'])}.`,
      );
    mapped.claims[name] = { ...source, in: places, ...(scope && { scope }) };
  };

  // Of two mappers for one claim, the one that applies more often comes last, and wins.
  for (const name of new Set([...optional, ...defaults])) {
    const mappers = realm.clientScopes.find((scope) => scope.name === name)?.protocolMappers;
    const scope = defaults.includes(name) ? undefined : name;
    if (IDENTITY_SCOPES.includes(name)) {
      const added =
        mappers?.filter(({ config }) => !STANDARD_CLAIMS.has(config['claim.name'] ?? 'name')) ?? [];
      for (const mapper of added) take(mapper, scope);
    } else if (SAME_HERE.includes(name)) continue;
    else if (NOT_HERE.includes(name) || (name === 'roles' && !mappers)) leftOut.add(`clientScopes.${name}`);
    else if (mappers?.length && scopeName.safeParse(name).success)
      for (const mapper of mappers) take(mapper, scope);
    else
      leftOut.add(
        `clientScopes.${name}`,
        `The scope ${shown(name)} is left out. If an API needs it, list it in that API's scopes.`,
      );
  }
  for (const mapper of client.protocolMappers) take(mapper);
  return { ...mapped, apis: [...new Set(mapped.apis)] };
}

function sourceOf({
  protocolMapper: kind,
  config,
}: Mapper): Pick<ClaimMapping, 'from' | 'value'> | undefined {
  const attribute = config['user.attribute'] ?? '';
  const property = USER_PROPERTIES.get(attribute);
  switch (kind) {
    case 'oidc-usermodel-property-mapper':
      return property ? { from: property } : undefined;
    case 'oidc-usermodel-attribute-mapper':
      if (property) return { from: property };
      return /^[^.]+$/.test(attribute) &&
        !NOT_IN_METADATA.includes(attribute) &&
        config['aggregate.attrs'] !== 'true'
        ? { from: `app_metadata.${attribute}` }
        : undefined;
    case 'oidc-full-name-mapper':
      return { from: 'name' };
    case 'oidc-group-membership-mapper':
      return { from: 'groups' };
    case 'oidc-usermodel-realm-role-mapper':
      return config['usermodel.realmRoleMapping.rolePrefix'] ? undefined : { from: 'roles' };
    case 'oidc-hardcoded-claim-mapper':
      return constantOf(config['claim.value'] ?? '', config['jsonType.label'] || 'String');
    default:
      return undefined;
  }
}

function constantOf(text: string, type: string): { value: unknown } | undefined {
  try {
    return { value: type === 'String' ? text : JSON.parse(text) };
  } catch {
    return undefined;
  }
}

function whyNot({ protocolMapper: kind, config }: Mapper): string {
  if (kind === 'oidc-audience-mapper')
    return "its audience is no API's. Add the API, and list it in this client's apis";
  if (config['claim.name'] === 'roles') return 'roles is a claim that Gatehouse makes by itself';
  return 'no claim mapping does the same. The claims hook can';
}

/** The mappers of the scope `roles`, and those that come with a service account. */
function isKeycloaksOwn({ protocolMapper: kind, config }: Mapper): boolean {
  return (
    kind === 'oidc-audience-resolve-mapper' ||
    /^(realm|resource)_access\./.test(config['claim.name'] ?? '') ||
    /^client(Address|Host|Id|_id)$/.test(config['user.session.note'] ?? '')
  );
}
