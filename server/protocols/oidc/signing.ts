import { createPrivateKey, createPublicKey, type KeyObject } from 'node:crypto';
import type { JWK } from 'jose';
import { ExternalSigningKey } from 'oidc-provider';
import type { Signer } from '../../sessions/keys/signer.ts';

/** One of our keys as the provider takes it: it makes the token, and `Signer` the signature. */
export class SignerKey extends ExternalSigningKey {
  readonly #private: KeyObject;
  readonly #public: KeyObject;

  constructor(
    jwk: JWK,
    private readonly signer: Signer,
  ) {
    super();
    Object.assign(this, { kid: jwk.kid, alg: jwk.alg });
    this.#private = createPrivateKey({ key: jwk, format: 'jwk' });
    this.#public = createPublicKey(this.#private);
  }

  override keyObject(): KeyObject {
    return this.#public;
  }

  override sign(data: Uint8Array): Promise<Uint8Array> {
    return this.signer.sign(this.#private, Buffer.from(data).toString());
  }
}
