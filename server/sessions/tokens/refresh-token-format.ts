import { createHmac, hash, randomBytes, timingSafeEqual, type KeyObject } from 'node:crypto';

// A refresh token is 48 bytes: its family (16), its place in the family (4), a secret (24) and a checksum (4).
// The checksum has no key, and only shows that a token was garbled on its way. In a successor, the last 8 bytes of
// the secret are a tag, which shows that it was issued. A family's first token has no tag, nor have those of an older version.
const FAMILY_END = 16;
const PLACE_END = 20;
const TAG_START = 36;
const SECRET_END = 44;

export interface RefreshTokenParts {
  family: string;
  place: number;
}

export function firstToken(): string {
  const body = randomBytes(SECRET_END);
  body.writeUInt32BE(0, FAMILY_END);
  return withChecksum(body);
}

/** Derived, not random, so that everyone who presents one token gets the same successor though none is stored. */
export function successorOf(token: string, key: KeyObject, tagKey: string): string {
  const body = nextBody(token, key);
  tagOf(body, tagKey).copy(body, TAG_START);
  return withChecksum(body);
}

/** The successor that an older version gave. */
export function untaggedSuccessorOf(token: string, key: KeyObject): string {
  return withChecksum(nextBody(token, key));
}

export function hasTag(token: string, tagKey: string): boolean {
  const body = bodyOf(token);
  return timingSafeEqual(body.subarray(TAG_START), tagOf(body, tagKey));
}

export function partsOf(token: string): RefreshTokenParts | undefined {
  if (token.length !== 64) return undefined;
  const body = bodyOf(token);
  if (body.length !== SECRET_END || withChecksum(body) !== token) return undefined;
  return { family: body.toString('base64url', 0, FAMILY_END), place: body.readUInt32BE(FAMILY_END) };
}

function bodyOf(token: string): Buffer {
  return Buffer.from(token, 'base64url').subarray(0, SECRET_END);
}

function nextBody(token: string, key: KeyObject): Buffer {
  const body = bodyOf(token);
  body.writeUInt32BE(body.readUInt32BE(FAMILY_END) + 1, FAMILY_END);
  createHmac('sha256', key).update(token).digest().copy(body, PLACE_END);
  return body;
}

function tagOf(body: Buffer, tagKey: string): Buffer {
  const digest = createHmac('sha256', tagKey).update(body.subarray(0, TAG_START)).digest();
  return digest.subarray(0, SECRET_END - TAG_START);
}

function withChecksum(body: Buffer): string {
  return Buffer.concat([body, hash('sha256', body, 'buffer').subarray(0, 4)]).toString('base64url');
}
