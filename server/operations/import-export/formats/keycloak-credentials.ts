import { BadRecord } from '../../../kernel/bad-record.ts';
import { base32, type TotpRules } from '../../../sign-in/methods/totp/codes.ts';
import { BadHash, shown } from '../files/faults.ts';
import type { Fields } from '../users/fields.ts';
import { pbkdf2 } from '../users/hashes.ts';
import type { OldPasskey, OldTotp, OldUser } from '../users/old-user.ts';
import { clearText } from '../users/weak-hashes.ts';
import type { Reading } from './format.ts';
import type { Realm } from './keycloak-realm.ts';

const OTP_ALGORITHMS = new Map<string, TotpRules['algorithm']>([
  ['HmacSHA1', 'sha1'],
  ['HmacSHA256', 'sha256'],
  ['HmacSHA512', 'sha512'],
]);

type Credentials = Pick<OldUser, 'passwordHash' | 'passwordChangeRequired' | 'totps' | 'passkeys'>;

export function credentialsIn(user: Fields, realm: Realm, reading: Reading): Credentials {
  const [totps, passkeys]: [OldTotp[], OldPasskey[]] = [[], []];
  let password: Fields | undefined;
  for (const credential of user.inners('credentials')) {
    const type = credential.text('type') ?? '';
    const kind = type === 'otp' ? (documentsOf(credential).data.text('subType') ?? 'totp') : type;
    if (kind === 'password' && !password) password = credential;
    else if (kind === 'password' || kind === 'password-history') credential.leaveOutAs('password-history');
    else if (kind === 'totp') totps.push(totpIn(credential));
    else if (/^webauthn(-passwordless)?$/.test(kind))
      passkeys.push(...passkeyIn(credential, kind, realm, reading));
    else credential.leaveOutAs(kind, `Its ${shown(kind)} credential is left out.`);
  }
  return {
    passwordHash: () => password && hashIn(password),
    passwordChangeRequired: password?.flag('temporary'),
    totps,
    passkeys,
  };
}

/** Before version 8, a credential had no inner documents. */
function documentsOf(credential: Fields): { data: Fields; secret: Fields; value?: string } {
  if (!credential.has('credentialData'))
    return { data: credential, secret: credential, value: credential.text('hashedSaltedValue') };
  const secret = credential.inner('secretData');
  return { data: credential.inner('credentialData'), secret, value: secret.text('value') };
}

function hashIn(credential: Fields): string | undefined {
  const { data, secret, value } = documentsOf(credential);
  if (!value) return passwordIn(credential);
  const [algorithm = '', rounds = ''] = [data.text('algorithm'), data.text('hashIterations')];
  const salt = secret.text('salt') ?? '';
  if (algorithm.startsWith('pbkdf2')) return pbkdf2(algorithm.split('-')[1] ?? 'sha1', rounds, salt, value);
  if (algorithm === 'bcrypt') return value;
  if (algorithm !== 'argon2')
    throw new BadHash(`The password hash is of an unknown kind, ${shown(algorithm)}.`);

  const parameter = (name: string) => data.inner('additionalParameters').words(name)[0];
  // The value itself shows its length.
  parameter('hashLength');
  const version = parameter('version') === '1.0' ? 16 : 19;
  const cost = `m=${parameter('memory')},t=${rounds},p=${parameter('parallelism')}`;
  return `$argon2${parameter('type') ?? 'id'}$v=${version}$${cost}$${salt}$${value}`;
}

/** A realm file that was written by hand has passwords in clear. */
function passwordIn(credential: Fields): string | undefined {
  const value = credential.value('value');
  const password = typeof value === 'string' ? value : credential.text('value');
  if (!password) throw new BadHash('The password comes with no hash. `kc.sh export` writes the hashes.');
  // Taken as it stands, either would be a password that anyone could guess.
  if (/^\*+$|\$\{.+\}/.test(password))
    throw new BadHash('The password is masked, or is a placeholder for an environment variable.');
  return clearText(password);
}

function totpIn(credential: Fields): OldTotp {
  const { data, value = credential.text('value') ?? '' } = documentsOf(credential);
  const algorithm = OTP_ALGORITHMS.get(data.text('algorithm') ?? 'HmacSHA1');
  if (!algorithm) throw new BadRecord(`The TOTP has an unknown algorithm, ${shown(data.text('algorithm'))}.`);
  // Unless it says otherwise, the secret is the text's own bytes, even where that looks like base 32.
  const encoded = data.text('secretEncoding')?.toUpperCase() === 'BASE32';
  return {
    secret: encoded ? value : base32.encode(Buffer.from(value)),
    rules: { algorithm, digits: Number(data.text('digits') ?? 6), period: Number(data.text('period') ?? 30) },
    label: credential.text('userLabel'),
    createdAt: credential.time('createdDate'),
  };
}

/** Browsers offer a passkey only to the host that it was made for. Elsewhere it would be asked for, and never work. */
function passkeyIn(credential: Fields, kind: string, realm: Realm, reading: Reading): OldPasskey[] {
  const host = (realm.passkeyHosts.get(kind) ?? reading.passkeyHost)?.toLowerCase();
  if (host !== reading.host) {
    const why = host
      ? `it works only on ${shown(host)}, and Gatehouse is on ${reading.host}`
      : `the realm does not say which host it is for. If Keycloak was on ${reading.host} too, add --passkey-host ${reading.host}`;
    credential.leaveOutAs(kind, `Its passkey is left out: ${why}.`);
    return [];
  }
  const data = credential.inner('credentialData');
  const [id, publicKey] = ['credentialId', 'credentialPublicKey'].map((name) =>
    Buffer.from(data.text(name) ?? '', 'base64').toString('base64url'),
  );
  if (!id || !publicKey || id.length > 1400)
    throw new BadRecord('Its passkey has no usable id or public key.');
  // Keycloak's counter is its own count of uses, which may be ahead of the authenticator's. So it is not taken.
  return [
    {
      credentialId: id,
      data: { publicKey, transports: data.words('transports').slice(0, 10), synced: false },
      label: credential.text('userLabel'),
      createdAt: credential.time('createdDate'),
    },
  ];
}
