// Which credential each piece of evidence was made with, and what is left when one goes.
import { handleOf } from '../../directory/users/identity.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import { kindOf } from '../../services/addresses/addresses.ts';
import { contactOf, UNKNOWN, type Evidence, type Proof } from './evidence.ts';

/** The password is not among them: a new one ends every other session. Its id is the account's version. */
export interface Credential {
  /** The id of its sign-in method, or `email`, `phone` or `device`. */
  kind: string;
  /** Left out, it is whichever of its kind. An account has one set of recovery codes, which has no id. */
  id?: string;
}

export function addressCredential(address: string): Required<Credential> {
  return { kind: kindOf(address), id: hashSecret(address) };
}

/** A code that was sent to this address, and entered. */
export function proofByCode<Method>(method: Method, address: string, at: number): Proof<Method> {
  return { method, at, credential: addressCredential(address).id };
}

/** Whether it was stored before evidence named its credentials. */
export function isUnnamed({ firstStep }: Evidence): boolean {
  return firstStep?.credential === undefined;
}

/** Gives the same object if none of it was made with these. */
export function without(evidence: Evidence, removed: Credential[]): Evidence {
  const lost = partsMadeWith(evidence, removed);
  if (lost.length === 0) return evidence;
  const left = { ...evidence };
  for (const part of lost) {
    left[part] = undefined;
    if (part === 'deviceId') left.deviceTrusted = false;
    if (part === 'signUp') left.addressProved = false;
  }
  return left;
}

/** For the session that removes them, which stays signed in. Gives the same object if none of it was made with these. */
export function outliving(evidence: Evidence, removed: Credential[]): Evidence {
  const parts = partsMadeWith(evidence, removed);
  if (parts.length === 0) return evidence;
  const unnamed = parts.map((part): [Part, unknown] => [
    part,
    part === 'deviceId' ? UNKNOWN : { ...proofIn(evidence, part), credential: UNKNOWN },
  ]);
  return { ...evidence, ...Object.fromEntries(unnamed) };
}

/**
 * For evidence that was not stored when credentials of these kinds were removed. Which ones they were is not kept,
 * so a proof of such a kind is left only if its session still has it.
 */
export function withoutKinds(evidence: Evidence, kinds: Credential['kind'][], session: Evidence): Evidence {
  const removed = kinds.map((kind) => ({ kind }));
  const left = { ...without(evidence, removed) };
  for (const part of partsMadeWith(evidence, removed)) {
    const [then, now] = [proofIn(evidence, part), proofIn(session, part)];
    const sameDevice = [then?.credential, UNKNOWN].includes(now?.credential) || !then?.credential;
    if (!now || now.method !== then?.method || (part === 'deviceId' ? !sameDevice : now.at !== then.at))
      continue;
    Object.assign(left, { [part]: session[part] });
    if (part === 'deviceId') left.deviceTrusted = true;
    if (part === 'signUp') left.addressProved = true;
  }
  return left;
}

const PARTS = ['firstStep', 'secondStep', 'signUp', 'deviceId'] as const;
type Part = (typeof PARTS)[number];

function partsMadeWith(evidence: Evidence, removed: Credential[]): Part[] {
  return PARTS.filter((part) => {
    const proof = proofIn(evidence, part);
    return proof !== undefined && removed.some((credential) => madeWith(proof, credential));
  });
}

function proofIn(evidence: Evidence, part: Part): Proof<string> | undefined {
  const { deviceTrusted, deviceId, addressProved, signUp, firstStep } = evidence;
  if (part === 'deviceId')
    return deviceTrusted ? { method: 'device', at: 0, credential: deviceId } : undefined;
  if (part === 'signUp')
    return addressProved ? (signUp ?? { method: 'address', at: firstStep?.at ?? 0 }) : undefined;
  return evidence[part];
}

function madeWith(proof: Proof<string>, { kind, id }: Credential): boolean {
  const { method, credential, upstream } = proof;
  const named = credential ?? (upstream && handleOf(upstream));
  if (named === UNKNOWN) return kind !== 'device';
  const kinds = method === 'address' ? ['email', 'phone'] : [contactOf(proof) ?? method];
  return kinds.includes(kind) && (named === undefined || id === undefined || named === id);
}
