import type { Account } from '../directory/users/account.ts';
import { ADMIN_ROLE, VIEWER_ROLE } from '../directory/users/administrators.ts';
import { applyMetadataPatch, type MetadataPatch } from '../directory/users/metadata-patch.ts';
import { asShown } from '../directory/users/provisional.ts';
import { MOST_OWN_ROLES } from '../directory/users/roles.ts';
import { usernameProblem } from '../directory/users/username.ts';
import type { FieldProblem } from '../kernel/refusal.ts';
import { refuseProblems, textProblem, tidyText } from '../kernel/validation.ts';
import type { Addresses } from '../services/addresses/addresses.ts';

/** What is left out stays as it is. Null or empty text removes a value. */
export interface UserForm extends MetadataPatch {
  username?: string | null;
  email?: string | null;
  emailVerified?: boolean;
  phone?: string | null;
  firstName?: string | null;
  lastName?: string | null;
  passwordChangeRequired?: boolean;
  roles?: string[];
  /** By name. They are no column of the account, so `changesIn` leaves them out. */
  groups?: string[];
  fields?: Record<string, string>;
}

const MOST_FIELDS = 50;

/** The values that differ from `before`, in their normal forms. What stays the same is not judged again. */
export function changesIn(form: UserForm, before: Account, addresses: Addresses): Partial<Account> {
  const problems: Record<string, FieldProblem | undefined> = {};
  const address = (kind: 'email' | 'phone'): string | null => {
    const typed = form[kind];
    if (typed === undefined || typed === before[kind]) return before[kind];
    if (!typed?.trim()) return null;
    const reading = addresses.read(typed, kind);
    problems[kind] =
      kind === 'phone' && reading.problem?.id.startsWith('email') ? { id: 'phonesOff' } : reading.problem;
    if (kind === 'phone' && reading.address.includes('@')) problems.phone = { id: 'phonesOff' };
    return reading.address;
  };
  const name = (field: 'firstName' | 'lastName', now: string | null): string | null => {
    const text = form[field] === undefined ? now : tidyText(form[field] ?? '');
    if (text !== now) problems[field] = textProblem(text, false);
    return text;
  };

  const username =
    form.username === undefined || form.username === before.username
      ? before.username
      : tidyText(form.username ?? '');
  if (username && username !== before.username) problems.username = usernameProblem(username);
  const [email, phone] = [address('email'), address('phone')];
  const roles = [...new Set(form.roles?.flatMap((role) => tidyText(role) ?? []) ?? before.roles)];
  const after: Partial<Account> = {
    username,
    email,
    emailVerified: email !== null && (form.emailVerified ?? (email === before.email && before.emailVerified)),
    phone,
    givenName: name('firstName', before.givenName),
    familyName: name('lastName', before.familyName),
    passwordChangeRequired: form.passwordChangeRequired ?? before.passwordChangeRequired,
    roles,
    fields: form.fields ?? before.fields,
  };
  const changes: Partial<Account> = Object.fromEntries(
    Object.entries(after).filter(
      ([key, value]) => JSON.stringify(value) !== JSON.stringify(before[key as keyof Account]),
    ),
  );
  if (!email && !phone && !username && (before.email ?? before.phone ?? before.username))
    problems.email = { id: 'addressNeeded' };
  const patched = applyMetadataPatch(form, before);
  refuseProblems({
    ...problems,
    ...patched.problems,
    roles: changes.roles && rolesProblem(roles),
    fields: changes.fields && fieldsProblem(changes.fields),
  });
  return { ...changes, ...patched.changes };
}

/**
 * Operators are shown a provisional address as the account's, so a form that sends it back leaves it provisional.
 * Any other address takes the place of both. The previous one, or taking "verified" off the new one, cancels the change.
 */
export function changesTo(account: Account, form: UserForm, addresses: Addresses): Partial<Account> {
  const shown = asShown(account);
  const changes = changesIn(form, shown, addresses);
  if (account.provisionalEmail && ('email' in changes || 'emailVerified' in changes)) {
    const { email, emailVerified } = { ...shown, ...changes };
    const back = email === shown.email || (email === account.email && form.emailVerified === undefined);
    Object.assign(
      changes,
      back ? { email: account.email, emailVerified: account.emailVerified } : { email, emailVerified },
    );
  }
  const { email, phone, username } = { ...account, ...changes };
  if (!email && !phone && !username && (account.email ?? account.phone ?? account.username))
    refuseProblems({ email: { id: 'addressNeeded' } });
  return changes;
}

function rolesProblem(roles: string[]): FieldProblem | undefined {
  if (roles.length > MOST_OWN_ROLES) return { id: 'tooMany', limit: MOST_OWN_ROLES };
  const valid = (role: string): boolean =>
    role === ADMIN_ROLE || role === VIEWER_ROLE || /^(?!gatehouse:)[^,\p{Cc}\p{Cs}]{1,200}$/iu.test(role);
  return roles.every(valid) ? undefined : { id: 'role' };
}

function fieldsProblem(fields: Record<string, string>): FieldProblem | undefined {
  const entries = Object.entries(fields);
  if (entries.length > MOST_FIELDS) return { id: 'tooMany', limit: MOST_FIELDS };
  return entries
    .flat()
    .map((text) => textProblem(text, false))
    .find(Boolean);
}
