import { hash } from 'node:crypto';
import { isIP } from 'node:net';
import type {
  AuthenticationResponseJSON,
  PublicKeyCredentialCreationOptionsJSON,
  PublicKeyCredentialRequestOptionsJSON,
  RegistrationResponseJSON,
} from '@simplewebauthn/server';
import type { Uses } from '../../../config/base.ts';
import type { Account } from '../../../directory/users/account.ts';
import { mainIdentifier } from '../../../directory/users/contacts.ts';
import type { Factor, FactorTable } from '../../../directory/users/factor.ts';
import { hashSecret } from '../../../kernel/secrets.ts';
import { readable } from '../../../services/addresses/addresses.ts';

/** It is large, and many servers never meet a passkey. */
const webAuthn = () => import('@simplewebauthn/server');

type PasskeyFactor = Required<Factor<{ publicKey: string; transports: string[]; synced: boolean }>>;

export type NewPasskey = Pick<PasskeyFactor, 'credentialId' | 'counter' | 'data'>;

interface Deps extends Uses<'settings' | 'issuer' | 'clock' | 'store' | 'keyring'> {
  factorTable: FactorTable;
}

/**
 * WebAuthn. A challenge is encrypted rather than stored, since every sign-in page offers one. It names
 * the flow or session that it is for (`subject`), and is marked in the store once it has been answered.
 */
export class WebAuthn {
  /** Browsers make no passkey for an IP address. */
  readonly available: boolean;
  readonly #expected: { expectedOrigin: string; expectedRPID: string };

  constructor(private readonly deps: Deps) {
    const { origin, hostname } = new URL(deps.issuer);
    this.#expected = { expectedOrigin: origin, expectedRPID: hostname };
    this.available = !isIP(hostname) && !hostname.startsWith('[');
  }

  /** With no account, for signing in with a passkey alone. */
  async requestOptions(subject: string, accountId?: string): Promise<PublicKeyCredentialRequestOptionsJSON> {
    return {
      rpId: this.#expected.expectedRPID,
      challenge: this.#newChallenge(subject).toString('base64url'),
      userVerification: accountId ? 'preferred' : 'required',
      allowCredentials: accountId
        ? (await this.#credentialsOf(accountId)).map((one) => ({ ...one, type: 'public-key' }))
        : [],
    };
  }

  /** Gives the passkey that made the response. Alone, it must have verified its user. */
  async useOnce(
    subject: string,
    json: string,
    accountId?: string,
    otherOrigins: string[] = [],
  ): Promise<(NewPasskey & Pick<Factor, 'id' | 'accountId'>) | undefined> {
    const { factorTable, clock } = this.deps;
    const response = parse<AuthenticationResponseJSON>(json);
    const passkey =
      response && ((await factorTable.findByCredentialId(response.id)) as PasskeyFactor | undefined);
    if (!response || !passkey || (accountId ?? passkey.accountId) !== passkey.accountId) return undefined;

    const result = await this.#verified(subject, async (expectedChallenge) =>
      (await webAuthn()).verifyAuthenticationResponse({
        ...this.#expected,
        expectedOrigin: [this.#expected.expectedOrigin, ...otherOrigins],
        response,
        expectedChallenge,
        requireUserVerification: !accountId,
        credential: {
          id: passkey.credentialId,
          counter: passkey.counter,
          publicKey: new Uint8Array(Buffer.from(passkey.data.publicKey, 'base64url')),
        },
      }),
    );
    return result &&
      (await factorTable.advanceOnce(passkey.id, result.authenticationInfo.newCounter, clock.now(), true))
      ? passkey
      : undefined;
  }

  /** One that is to sign in `alone` must be found with no user name, and verify its user. */
  async creationOptions(
    subject: string,
    account: Account,
    alone = false,
  ): Promise<PublicKeyCredentialCreationOptionsJSON> {
    const wish = alone ? 'required' : 'preferred';
    return (await webAuthn()).generateRegistrationOptions({
      rpID: this.#expected.expectedRPID,
      rpName: this.deps.settings.name,
      // An id may be longer than the 64 bytes allowed.
      userID: new Uint8Array(hash('sha256', account.id, 'buffer')),
      userName: readable(mainIdentifier(account)),
      userDisplayName: [account.givenName, account.familyName].filter(Boolean).join(' '),
      challenge: new Uint8Array(this.#newChallenge(subject)),
      excludeCredentials: await this.#credentialsOf(account.id),
      authenticatorSelection: { residentKey: wish, userVerification: wish },
      // EdDSA, ES256 and RS256.
      supportedAlgorithmIDs: [-8, -7, -257],
    });
  }

  async readCreation(
    subject: string,
    json: string,
    alone = false,
    otherOrigins: string[] = [],
  ): Promise<NewPasskey | undefined> {
    const response = parse<RegistrationResponseJSON>(json);
    if (!response) return undefined;
    const result = await this.#verified(subject, async (expectedChallenge) => {
      const { verifyRegistrationResponse } = await webAuthn();
      const helpers = await import('@simplewebauthn/server/helpers');
      // No attestation is asked for. Checking one that came anyway could fetch the addresses in its certificates.
      const attestation = helpers.decodeAttestationObject(
        helpers.isoBase64URL.toBuffer(response.response.attestationObject),
      );
      if (
        attestation.get('fmt') !== 'none' &&
        (attestation.get('fmt') !== 'packed' || attestation.get('attStmt').get('x5c'))
      )
        return { verified: false } as const;
      return verifyRegistrationResponse({
        ...this.#expected,
        expectedOrigin: [this.#expected.expectedOrigin, ...otherOrigins],
        response,
        expectedChallenge,
        requireUserVerification: alone,
      });
    });
    if (!result?.verified || result.registrationInfo.credential.id.length > 1400) return undefined;
    const { credential, credentialDeviceType } = result.registrationInfo;
    const transports = [credential.transports]
      .flat()
      .filter((name): name is string => typeof name === 'string' && /^[a-z-]{1,20}$/.test(name));
    const data = {
      publicKey: Buffer.from(credential.publicKey).toString('base64url'),
      transports: transports.slice(0, 10),
      synced: credentialDeviceType === 'multiDevice',
    };
    return { credentialId: credential.id, counter: credential.counter, data };
  }

  async #credentialsOf(accountId: string): Promise<{ id: string; transports: string[] }[]> {
    const factors = await this.deps.factorTable.allOf(accountId);
    return factors
      .filter((factor): factor is PasskeyFactor => factor.kind === 'passkey')
      .map(({ credentialId, data }) => ({ id: credentialId, transports: data.transports }));
  }

  #newChallenge(subject: string): Buffer {
    const { keyring, settings, clock } = this.deps;
    return Buffer.from(keyring.encrypt('passkey', [hashSecret(subject), clock.now() + settings.codes.flow]));
  }

  async #verified<T extends { verified: boolean }>(
    subject: string,
    verify: (isOurs: (challenge: string) => boolean) => Promise<T>,
  ): Promise<T | undefined> {
    const { store, keyring, clock } = this.deps;
    let answered: { sealed: string; expiresAt: number } | undefined;
    const isOurs = (challenge: string): boolean => {
      const sealed = Buffer.from(challenge, 'base64url').toString();
      const [forWhom, expiresAt = 0] = keyring.decrypt<[string, number]>('passkey', sealed) ?? [];
      answered = { sealed, expiresAt };
      return forWhom === hashSecret(subject) && expiresAt > clock.now();
    };
    // The library throws for every kind of wrong response.
    const result = await verify(isOurs).catch(() => undefined);
    return result?.verified &&
      answered &&
      (await store.putOnce(`passkey:${hashSecret(answered.sealed)}`, true, answered.expiresAt))
      ? result
      : undefined;
  }
}

function parse<T extends { id: string }>(json: string): T | undefined {
  try {
    const response = JSON.parse(json) as T;
    return /^[\w-]+$/.test(response.id) && typeof response.id === 'string' ? response : undefined;
  } catch {
    return undefined;
  }
}
