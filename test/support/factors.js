import { createHash, generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import { isoCBOR } from '@simplewebauthn/server/helpers';
import { generate } from 'otplib';
import { clock, SECOND } from './clock.js';

export const totpCode = (secret) => generate({ secret, epoch: Math.floor(clock.now() / 1000) });

/** Moves on to the next time step, since a code is good once. */
export function nextTotp(person) {
  clock.advance(30 * SECOND);
  return totpCode(person.totp);
}

const recoveryCodesOn = (page) => page.dom.querySelectorAll('.recovery li').map(({ text }) => text);

export async function withTotp(person) {
  const form = await person.browser.open('/account/totp');
  const totp = form.dom.querySelector('#totp-key').text.replaceAll(' ', '');
  return {
    ...person,
    totp,
    recoveryCodes: recoveryCodesOn(await form.submit({ code: await totpCode(totp) })),
  };
}

/** Sets up an authenticator app on the page that a sign-in shows for it. `page` is where the sign-in then goes. */
export async function setUpTotp(form) {
  const totp = form.dom.querySelector('#totp-key').text.replaceAll(' ', '');
  const codes = await form.submit({ code: await totpCode(totp) });
  return { totp, recoveryCodes: recoveryCodesOn(codes), page: await codes.follow('I have saved them') };
}

const sha256 = (data) => createHash('sha256').update(data).digest();
const encode = (bytes) => Buffer.from(bytes).toString('base64url');

/** A passkey in software, which can also answer wrongly. test/web/browser has Chromium's own. */
export class Authenticator {
  id = randomBytes(16);
  keys = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  counter = 0;

  #answer(
    page,
    type,
    { origin = new URL(page.url).origin, verified = true, counter = this.counter },
    attested = Buffer.alloc(0),
  ) {
    const options = JSON.parse(page.input('credential').getAttribute('data-passkey'));
    const flags = 0x01 | (verified ? 0x04 : 0) | (attested.length ? 0x40 : 0);
    const data = Buffer.concat([
      sha256(options.rpId ?? options.rp.id),
      Buffer.from([flags, 0, 0, 0, counter]),
      attested,
    ]);
    return { data, client: Buffer.from(JSON.stringify({ type, origin, challenge: options.challenge })) };
  }

  #credential(response) {
    return JSON.stringify({
      id: encode(this.id),
      rawId: encode(this.id),
      type: 'public-key',
      clientExtensionResults: {},
      response,
    });
  }

  create(page, how = {}) {
    const { x, y } = this.keys.publicKey.export({ format: 'jwk' });
    const bytes = (text) => new Uint8Array(Buffer.from(text, 'base64url'));
    const key = isoCBOR.encode(
      new Map([
        [1, 2],
        [3, -7],
        [-1, 1],
        [-2, bytes(x)],
        [-3, bytes(y)],
      ]),
    );
    const { data, client } = this.#answer(
      page,
      'webauthn.create',
      how,
      Buffer.concat([Buffer.alloc(16), Buffer.from([0, 16]), this.id, key]),
    );
    const attestation = isoCBOR.encode(
      new Map([
        ['fmt', 'none'],
        ['attStmt', new Map()],
        ['authData', new Uint8Array(data)],
      ]),
    );
    return this.#credential({ clientDataJSON: encode(client), attestationObject: encode(attestation) });
  }

  get(page, how = {}) {
    const { data, client } = this.#answer(page, 'webauthn.get', how);
    const signature = sign('sha256', Buffer.concat([data, sha256(client)]), this.keys.privateKey);
    return this.#credential({
      clientDataJSON: encode(client),
      authenticatorData: encode(data),
      signature: encode(signature),
    });
  }
}

/** For `Authenticator`, in place of a page: options that the JSON API gave. */
export const withOptions = ({ issuer }, options) => ({
  url: issuer,
  input: () => ({ getAttribute: () => JSON.stringify(options) }),
});

export async function withPasskey(person) {
  const [passkey, form] = [new Authenticator(), await person.browser.open('/account/passkey')];
  const page = await form.submit({ credential: passkey.create(form) });
  return { ...person, passkey, recoveryCodes: person.recoveryCodes ?? recoveryCodesOn(page) };
}
