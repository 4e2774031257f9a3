import { WrongCall } from '../files/faults.ts';
import type { FirebaseKey } from './hashes.ts';

export interface FirebaseFlags {
  firebaseSignerKey?: string;
  firebaseSaltSeparator?: string;
  firebaseRounds?: string;
  firebaseMemCost?: string;
}

const BASE_64 = /^[\w+/-]*=*$/;

/** Undefined unless all four are given. */
export function firebaseKeyIn(flags: FirebaseFlags): FirebaseKey | undefined {
  const { firebaseSignerKey: signerKey, firebaseSaltSeparator: saltSeparator } = flags;
  const { firebaseRounds: rounds, firebaseMemCost: memCost } = flags;
  if (!signerKey || saltSeparator === undefined || !rounds || !memCost) return undefined;
  if (!BASE_64.test(signerKey) || !BASE_64.test(saltSeparator))
    throw new WrongCall(
      '--firebase-signer-key and --firebase-salt-separator must be base64, as Firebase shows them.',
    );
  if (!/^[1-8]$/.test(rounds) || !/^([1-9]|1[0-4])$/.test(memCost))
    throw new WrongCall('--firebase-rounds must be from 1 to 8, and --firebase-mem-cost from 1 to 14.');
  return { signerKey, saltSeparator, rounds, memCost };
}
