import { asStored, heldCredentials, saltIn, type HeldCredential } from './baseline.ts';
import type { Planning } from './planning.ts';

const MOST_RETIRED = 50;
const SINGLE = ['email', 'phone', 'password'];
export const SINCE_REPLACED = 'the record has a credential that was since replaced';

/** Such a record is from an older file. An address or a social login shows nothing, since users go back to those. */
export function hasRetiredSecret({ given, before, methods }: Planning): boolean {
  return heldCredentials(asStored(given.holdings), methods).some(
    ({ kind, key, factor }) => (kind === 'password' || factor) && before.retired?.includes(key),
  );
}

/**
 * Credentials follow the provider as a whole, and only until any of them is changed here. Otherwise whoever knows an
 * old password could set a new email address there, and reset the new password here.
 */
export function planCredentials(planning: Planning): void {
  const { stored, given, before, plan, methods, taken, mayTakeAway } = planning;
  const [here, there] = [
    heldCredentials(stored, methods),
    heldCredentials(asStored(given.holdings), methods),
  ];
  const among = (list: HeldCredential[], { key }: HeldCredential): boolean =>
    list.some((one) => one.key === key);
  const wasGiven = ({ key }: HeldCredential): boolean => before.credentials.includes(key);

  const fresh = there.filter((one) => !wasGiven(one) && !among(here, one));
  const gone = here.filter(
    (one) => !SINGLE.includes(one.kind) && wasGiven(one) && !among(there, one) && mayTakeAway(one.kind),
  );
  const held = objection(planning, fresh);
  if (held)
    return void plan.kept.push(...[...fresh, ...gone].map(({ kind }): [string, string] => [kind, held]));

  const accepted = fresh.filter((one) => {
    const why = taken.has(one.key)
      ? "another account's"
      : one.kind === 'email'
        ? emailObjection(planning)
        : undefined;
    if (why) plan.kept.push([one.kind, why]);
    return !why;
  });
  const isAccepted = (kind: string): boolean => accepted.some((one) => one.kind === kind);
  plan.added = accepted.filter(({ kind }) => !SINGLE.includes(kind));
  // A factor stays until the one that replaces it can come in.
  plan.removed = gone.filter(({ kind }) => isAccepted(kind) || !fresh.some((one) => one.kind === kind));

  const { email, emailVerified, phone, passwordHash, passwordChangeRequired } = given.holdings.account;
  const { changes, baseline } = plan;
  if (isAccepted('email')) Object.assign(changes, { email, emailVerified });
  else if (email === stored.account.email && emailVerified && !stored.account.emailVerified)
    changes.emailVerified = true;
  if (isAccepted('phone')) changes.phone = phone;
  if (isAccepted('password')) {
    changes.passwordHash = passwordHash;
    baseline.salt = saltIn(passwordHash) ?? before.salt;
  }
  // An admin's mark stays, since a new hash may be of the same password.
  const markedHere = stored.account.passwordChangeRequired && !before.passwordChangeRequired;
  if (!markedHere && (isAccepted('password') || (passwordChangeRequired && !before.passwordChangeRequired))) {
    if (passwordChangeRequired !== stored.account.passwordChangeRequired)
      changes.passwordChangeRequired = passwordChangeRequired;
    baseline.passwordChangeRequired = passwordChangeRequired || undefined;
  }

  const replaced = (key: string): boolean =>
    plan.removed.some((one) => one.key === key) ||
    SINGLE.some((kind) => key.startsWith(`${kind} `) && isAccepted(kind));
  const retired = [...(before.retired ?? []), ...before.credentials.filter(replaced)].slice(-MOST_RETIRED);
  baseline.credentials = [
    ...before.credentials.filter((key) => !replaced(key)),
    ...accepted.map(({ key }) => key),
  ];
  baseline.retired = retired.length > 0 ? retired : undefined;
}

/** Why none of the record's credentials can be taken. */
function objection(
  { stored, given, before, plan, ownId }: Planning,
  fresh: HeldCredential[],
): string | undefined {
  if (!plan.sealed) return 'its credentials were changed in Gatehouse';
  if (fresh.some(({ key }) => before.retired?.includes(key))) return SINCE_REPLACED;
  // With no id, anyone could have typed this email address at the provider.
  const unverified = given.holdings.account.email !== null && !given.holdings.account.emailVerified;
  return !ownId && unverified && stored.account.emailVerified
    ? 'the record has no id, and its email address is not verified'
    : undefined;
}

/** A reset link to an unverified email address hands the account to whoever reads that mailbox. */
function emailObjection({ stored: { account }, given }: Planning): string | undefined {
  const guarded = account.emailVerified || account.factors.length > 0;
  return guarded && !given.holdings.account.emailVerified ? 'the new one is not verified' : undefined;
}
