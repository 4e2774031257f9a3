import { BadRecord } from '../../../kernel/bad-record.ts';
import { baseOf, speaksFor } from '../../../sign-in/methods/upstream/presets.ts';
import { shown, TransferError } from '../files/faults.ts';
import { Fields, holdsAnything } from '../users/fields.ts';
import type { OldUser } from '../users/old-user.ts';
import { NOBODY, type Format, type OnlyGroups, type Reading, type Surveyed } from './format.ts';
import { credentialsIn } from './keycloak-credentials.ts';
import { Realm } from './keycloak-realm.ts';

const WITHOUT_REALM =
  "Its users are in groups, which only the realm's own file describes. Give that file too, or the groups get no roles.";

export const keycloak: Format = {
  ...knowing(() => new Realm('')),

  survey: async (files) => {
    const realms = new Map<string, Realm>();
    const ofFiles = files.map((file) => realmsIn(file, realms));
    // Users as the admin API lists them do not name their realm.
    const [only = new Realm('')] = realms.size === 1 ? realms.values() : [];
    const formats: Format[] = [];
    for (const [index, file] of files.entries()) {
      const realmOf = (wrapper = 0) => ofFiles[index]?.get(wrapper) ?? only;
      if (await lacksGroups(file, realmOf)) file.notes.push(WITHOUT_REALM);
      formats.push(knowing(realmOf));
    }
    return formats;
  },
};

function knowing(realmOf: (wrapper?: number) => Realm): Format {
  return {
    recognises: (record) =>
      record.has('username') &&
      record.has('credentials', 'createdTimestamp', 'realmRoles', 'clientRoles', 'enabled'),
    names: {
      appMetadata: ['attributes'],
      picture: ['attributes.picture'],
      locale: ['attributes.locale'],
      passwordHash: ['credentials.password'],
    },
    read: (record, reading) => userIn(record, realmOf(reading.wrapper), reading),
    readWrapper: (wrapper, reading) => groupsIn(wrapper, realmOf(reading.wrapper)),
  };
}

/** By the numbers of the file's wrappers. The files of one realm share it. */
function realmsIn({ path, wrappers }: Surveyed, realms: Map<string, Realm>): Map<number | undefined, Realm> {
  const own = new Map<number | undefined, Realm>();
  for (const { line, wrapper, value, fault } of wrappers) {
    try {
      if (!value) throw new BadRecord(fault);
      const fields = new Fields(value);
      const name = fields.text('realm');
      if (name === undefined && !describesRealm(fields)) continue;
      const realm = realms.get(name ?? '') ?? new Realm(name ?? '');
      if (describesRealm(fields)) realm.describeBy(fields);
      realms.set(name ?? '', realm);
      own.set(wrapper, realm);
    } catch (error) {
      if (!(error instanceof BadRecord)) throw error;
      // Its users would come in without their groups' roles.
      throw new TransferError(`${path}, line ${line}: the realm cannot be read. ${error.message}`);
    }
  }
  return own;
}

function describesRealm(wrapper: Fields): boolean {
  return Object.keys(wrapper.raw).some((key) => !['realm', 'users', 'federatedUsers'].includes(key));
}

async function lacksGroups(file: Surveyed, realmOf: (wrapper?: number) => Realm): Promise<boolean> {
  const realms =
    file.wrappers.length > 0 ? file.wrappers.map(({ wrapper }) => realmOf(wrapper)) : [realmOf()];
  if (realms.every(({ described }) => described)) return false;
  for await (const { value, wrapper } of file.records())
    if (!realmOf(wrapper).described && holdsAnything(value?.peek('groups'))) return true;
  return false;
}

/** A realm has a hundred settings, which are counted as one field. Its lists of other things are counted by name. */
function groupsIn(wrapper: Fields, realm: Realm): OnlyGroups {
  const count = (name: string, howMany: number) => howMany > 0 && wrapper.leaveOut(name, undefined, howMany);
  const listed = (name: string) => [wrapper.value(name) ?? []].flat() as Record<string, unknown>[];
  const hasGroups = listed('groups').length > 0;
  wrapper.value('realm');
  count('federatedUsers', Number(listed('federatedUsers')[0]));
  count('clients', listed('clients').filter((client) => !realm.isBuiltIn(String(client?.clientId))).length);
  for (const name of ['identityProviders', 'organizations', 'defaultGroups'])
    count(name, listed(name).length);
  count('(realm settings)', wrapper.rest().filter(([, value]) => holdsAnything(value)).length);
  if (!hasGroups) return { onlyGroups: [] };
  for (const [field, howMany] of realm.leftOutOfGroups) count(field, howMany);
  wrapper.remarks.push(...realm.remarks);
  return { onlyGroups: realm.groups };
}

function userIn(record: Fields, realm: Realm, reading: Reading): OldUser | typeof NOBODY {
  if (record.value('serviceAccountClientId', 'serviceAccountClientLink')) return NOBODY;
  const [username, email] = [record.text('username'), record.text('email')];
  const emailVerified = record.flag('emailVerified') === true && email !== undefined;
  const credentials = credentialsIn(record, realm, reading);
  // It only says whether there is an OTP among the credentials.
  if (record.flag('totp') && credentials.totps?.length === 0) record.leaveOut('totp');
  const actions = record.words('requiredActions');
  for (const action of actions)
    if (action !== 'UPDATE_PASSWORD' && (action !== 'VERIFY_EMAIL' || emailVerified))
      record.leaveOut(`requiredActions.${action}`);

  const attributes = record.inner('attributes');
  // An attribute is a list of strings, and nearly always of one.
  const first = (name: string) => {
    const [value, ...more] = [attributes.value(name) ?? []].flat().map(String);
    if (more.length > 0) attributes.leaveOut(name);
    return value?.trim() || undefined;
  };
  return {
    id: record.text('id'),
    username,
    email: email ?? (username?.includes('@') ? username : undefined),
    emailVerified,
    phone: first('phoneNumber'),
    phoneVerified: first('phoneNumberVerified') === 'true',
    givenName: record.text('firstName'),
    familyName: record.text('lastName'),
    locale: first('locale'),
    picture: first('picture'),
    appMetadata: Object.fromEntries(
      attributes
        .rest()
        .map(([name, value]) => [name, Array.isArray(value) && value.length === 1 ? value[0] : value]),
    ),
    disabled: record.flag('enabled') === false,
    roles: realm.rolesOf(record),
    groups: record.words('groups').map((path) => realm.groupAt(path)),
    ...credentials,
    passwordChangeRequired: actions.includes('UPDATE_PASSWORD') || credentials.passwordChangeRequired,
    identities: record.inners('federatedIdentities').flatMap((link) => identityIn(link, realm, reading)),
    createdAt: record.time('createdTimestamp'),
  };
}

function identityIn(link: Fields, realm: Realm, reading: Reading): NonNullable<OldUser['identities']> {
  const [alias = '', subject] = [link.text('identityProvider'), link.text('userId')];
  const issuer = issuerOf(alias, realm, reading);
  if (issuer && subject) return [{ issuer, subject, label: link.text('userName') }];
  link.leaveOutAs(
    alias,
    `Its link to ${shown(alias)} is left out: no provider in \`upstreams\` has the same user ids.`,
  );
  return [];
}

/**
 * An id means someone else at another provider, so the alias decides only where the realm says nothing better.
 * Keycloak knows a Microsoft user by the Graph API's id, which is not the `sub` that Gatehouse gets.
 */
function issuerOf(alias: string, realm: Realm, { upstreams }: Reading): string | undefined {
  const { kind, issuer } = realm.providers.get(alias) ?? {};
  const usable = upstreams.filter(({ type }) => type !== 'microsoft');
  const isPreset = kind === 'google' || kind === 'github';
  if (kind !== undefined && !isPreset && !kind.endsWith('oidc')) return undefined;
  const upstream = usable.find((one) =>
    issuer ? speaksFor(one, issuer) : isPreset ? one.type === kind : one.id === alias,
  );
  return upstream && (issuer && upstream.type === 'oidc' ? issuer : baseOf(upstream));
}
