import { BadRecord } from '../../../kernel/bad-record.ts';
import { BadHash, WrongCall } from '../files/faults.ts';
import { isObject, jsonRecord } from '../files/json.ts';
import type { Fields } from '../users/fields.ts';
import { base64, firebaseScrypt, type FirebaseKey } from '../users/hashes.ts';
import { GITHUB, GOOGLE, metadataIn, namesIn, rolesIn } from '../users/old-user.ts';
import { NOBODY, type Format } from './format.ts';

/** Where each provider's id stands in the CSV. Its email address, name and photo follow. */
const PROVIDERS = [
  { providerId: 'google.com', column: 7, issuer: GOOGLE },
  { providerId: 'facebook.com', column: 11 },
  { providerId: 'twitter.com', column: 15 },
  { providerId: 'github.com', column: 19, issuer: GITHUB },
  { providerId: 'apple.com', column: 28 },
  { providerId: 'microsoft.com', column: 32 },
  { providerId: 'gc.apple.com', column: 36 },
  { providerId: 'playgames.google.com', column: 40 },
  { providerId: 'linkedin.com', column: 44 },
  { providerId: 'yahoo.com', column: 48 },
];
const CREATED_COLUMN = 23;

export const firebase: Format = {
  recognises: (record) => record.has('localId'),
  names: { picture: ['photoUrl'], appMetadata: ['customAttributes'] },

  read(record, { firebase: key }) {
    const [email, phone] = [record.text('email'), record.text('phoneNumber')];
    const providers = record.inners('providerUserInfo');
    const id = record.text('localId');
    if (!id) throw new BadRecord('It has no localId.');
    if (!email && !phone && providers.length === 0) return NOBODY;
    if (record.inners('mfaInfo').length > 0) record.leaveOut('mfaInfo', 'Its second factor is left out.');
    for (const factor of record.inners('mfaInfo')) factor.whole();
    const appMetadata = metadataIn(record, 'customAttributes');
    return {
      id,
      email,
      emailVerified: record.flag('emailVerified'),
      phone,
      // Firebase has no unverified numbers: it texts a code before it keeps one.
      phoneVerified: true,
      ...namesIn(record.text('displayName')),
      disabled: record.flag('disabled'),
      picture: record.text('photoUrl'),
      roles: rolesIn(appMetadata, record),
      appMetadata,
      passwordHash: () => hashIn(record, key),
      identities: providers.flatMap((one) => {
        const issuer = PROVIDERS.find(({ providerId }) => providerId === one.text('providerId'))?.issuer;
        const subject = one.text('rawId') ?? '';
        if (issuer && /^\d+$/.test(subject)) return { issuer, subject, label: one.text('email') };
        // These two only repeat the account's own email address and phone number.
        if (/^(password|phone)$/.test(one.text('providerId') ?? '')) one.whole();
        else one.leaveOutAs(one.text('providerId'));
        return [];
      }),
      createdAt: record.time('createdAt'),
      lastSignInAt: record.time('lastSignedInAt', 'lastLoginAt'),
    };
  },
};

function hashIn(record: Fields, key: FirebaseKey | undefined): string | undefined {
  const value = record.text('passwordHash');
  if (!value) return undefined;
  if (value === base64('REDACTED'))
    throw new BadHash('Firebase hid the password hash. Export again, as a user who may read the hashes.');
  if (!key) throw missingKey();
  if (Buffer.byteLength(value, 'base64') !== Buffer.byteLength(key.signerKey, 'base64'))
    throw new BadHash(
      'The password hash is not as long as --firebase-signer-key, so one of the two is wrong.',
    );
  return firebaseScrypt(key, record.text('salt') ?? '', value);
}

export function missingKey(): WrongCall {
  return new WrongCall(
    'Firebase password hashes need four parameters that are not in the export: give --firebase-signer-key, --firebase-salt-separator, --firebase-rounds and --firebase-mem-cost. They are in its console, under Authentication, Users, ⋮, Password hash parameters.',
  );
}

export function isFirebaseRow(cells: string[]): boolean {
  return cells.length > CREATED_COLUMN && /^(true|false)$/i.test(cells[2] ?? '');
}

/** A row of the CSV, which has no header, as the JSON would have it. */
export function firebaseRow(cells: string[]): Record<string, unknown> | undefined {
  // A title, a sum, or a spreadsheet's `sep=;`. Even a guest has an id, `false` and a time.
  if (cells.filter(Boolean).length < 3 && /[ =:]|^total$/i.test(cells[0] ?? '')) return undefined;
  const [localId, email, emailVerified, passwordHash, salt, displayName, photoUrl] = cells;
  const [createdAt, lastSignedInAt, phoneNumber, disabled, ...attributes] = cells.slice(CREATED_COLUMN);
  // Its exporter leaves a comma in a photo's URL unquoted, which would move `disabled` out of its place.
  const moved = createdAt === '' && cells.slice(CREATED_COLUMN + 1).some((cell) => /^\d{13}$/.test(cell));
  if (moved || !/^[\d.,E+\s]*$/.test(createdAt ?? 'missing'))
    throw new BadRecord("Its columns are not where Firebase's belong. Export the users as JSON instead.");
  // Only exporters that quote the custom claims write more providers after them.
  const [claims = ''] = attributes;
  const isQuoted = claims === '' || isObject(jsonRecord(claims, 1).value);
  const hasId = ({ column }: { column: number }) => (isQuoted || column < CREATED_COLUMN) && cells[column];
  return {
    localId,
    email,
    emailVerified,
    passwordHash,
    salt,
    displayName,
    photoUrl,
    createdAt,
    lastSignedInAt,
    phoneNumber,
    disabled,
    customAttributes: isQuoted ? claims : rejoined(attributes.filter(Boolean)),
    providerUserInfo: PROVIDERS.filter(hasId).map(({ providerId, column }) => ({
      providerId,
      rawId: cells[column],
      email: cells[column + 1],
      displayName: cells[column + 2],
      photoUrl: cells[column + 3],
    })),
  };
}

/** Older exporters write JSON with no quotes around it. Read as cells, it is cut at each comma, and a list's words lose their quotes. */
function rejoined(cells: string[]): string {
  let [json, inString] = ['', false];
  for (const cell of cells) {
    const bare = json && !inString && !/["[\]{}]|^(-?[\d.]+|true|false|null)$/.test(cell);
    json += `${json && ','}${bare ? `"${cell}"` : cell}`;
    if (cell.replace(/\\./g, '').split('"').length % 2 === 0) inString = !inString;
  }
  return json;
}
