import { refuseProblems } from '../../../kernel/validation.ts';
import { WrongCall } from '../files/faults.ts';
import { formatNames } from '../formats/names.ts';
import { firebaseKeyIn } from '../users/firebase-key.ts';
import { dateOrders } from '../users/times.ts';
import type { UploadOptions } from './import-jobs.ts';

const FIREBASE = ['firebaseSignerKey', 'firebaseSaltSeparator', 'firebaseRounds', 'firebaseMemCost'] as const;

/** The fields are named for the command's options. The signer key is never shown again, so `earlier` gives it. */
export function optionsIn(form: URLSearchParams, earlier?: UploadOptions): UploadOptions {
  const text = (name: string): string | undefined => form.get(name)?.trim() || undefined;
  const ticked = (name: string): boolean => /^(yes|true|on|1)$/i.test(text(name) ?? '');
  const from = formatNames.find((name) => name === text('from'));
  const dateOrder = dateOrders.find((order) => order === text('dateOrder'));
  const encoding = encodingNamed(text('encoding'));
  const passkeyHost = text('passkeyHost')?.toLowerCase();
  const [firebase, firebaseProblem] = firebaseIn(text, earlier);
  const unless = (read: unknown, name: string, id: string) => (text(name) && !read ? { id } : undefined);
  refuseProblems({
    from: unless(from, 'from', 'wrongKind'),
    dateOrder: unless(dateOrder, 'dateOrder', 'wrongKind'),
    encoding: unless(encoding, 'encoding', 'encodingName'),
    passkeyHost: unless(/^[a-z\d.-]{1,253}$/.test(passkeyHost ?? ''), 'passkeyHost', 'hostName'),
    firebaseSignerKey: firebaseProblem ? { id: 'setting', text: firebaseProblem } : undefined,
  });
  const switches = {
    update: ticked('update'),
    dropBadHashes: ticked('dropBadHashes'),
    reviveDeleted: ticked('reviveDeleted'),
  };
  return { ...switches, from, dateOrder, encoding, passkeyHost, firebase };
}

function firebaseIn(
  text: (name: string) => string | undefined,
  earlier?: UploadOptions,
): [UploadOptions['firebase'], string?] {
  if (!FIREBASE.some(text)) return [undefined];
  try {
    const key = firebaseKeyIn({
      firebaseSignerKey: text('firebaseSignerKey') ?? earlier?.firebase?.signerKey,
      firebaseSaltSeparator: text('firebaseSaltSeparator') ?? '',
      firebaseRounds: text('firebaseRounds'),
      firebaseMemCost: text('firebaseMemCost'),
    });
    return key ? [key] : [undefined, 'Give all four of Firebase’s parameters, or none.'];
  } catch (error) {
    if (!(error instanceof WrongCall)) throw error;
    return [undefined, error.message];
  }
}

function encodingNamed(label: string | undefined): string | undefined {
  try {
    return label && new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}
