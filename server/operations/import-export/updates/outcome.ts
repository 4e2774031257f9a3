import { shown } from '../files/faults.ts';
import type { Plan } from './planning.ts';

export interface UpdateVerdict {
  outcome: 'updated' | 'skipped' | 'failed';
  message?: string;
}

const WORDS = new Map([
  ['givenName', 'first name'],
  ['familyName', 'last name'],
  ['email', 'email address'],
  ['emailVerified', 'email address verified'],
  ['phone', 'phone number'],
  ['passwordHash', 'password'],
  ['passwordChangeRequired', 'required password change'],
  ['totp', 'TOTP'],
  ['upstream', 'social login'],
]);
const MOST_NAMED = 20;

export function changesAnything({ changes, joined, left, added, removed }: Plan): boolean {
  return [Object.keys(changes), joined, left, added, removed].some(({ length }) => length > 0);
}

/** It names what changes, and no value but roles and groups. */
export function verdictOn(plan: Plan): UpdateVerdict {
  const { status, roles, ...others } = plan.changes;
  const word = (name: string): string => WORDS.get(name) ?? name;
  const named = (names: string[]): string =>
    names.slice(0, MOST_NAMED).join(', ') + (names.length > MOST_NAMED ? ', …' : '');
  const changed = [
    ...Object.keys(others)
      .filter((key) => key !== 'emailVerified' || !others.email)
      .map(word),
    ...(status ? [status === 'disabled' ? 'disabled' : 'enabled'] : []),
    ...(roles ? [`roles (now ${named(roles.map(shown)) || 'none'})`] : []),
    ...(plan.joined.length > 0 ? [`joins ${named(plan.joined.map(({ name }) => shown(name)))}`] : []),
    ...(plan.left.length > 0 ? [`leaves ${named(plan.left.map(shown))}`] : []),
    ...plan.removed.map(({ kind }) => `${word(kind)} removed`),
    ...plan.added.map(({ kind }) => `${word(kind)} added`),
  ];
  const kept = [...Map.groupBy(plan.kept, ([, why]) => why)].map(
    ([why, all]) => `${named([...new Set(all.map(([what]) => word(what)))])} (${why})`,
  );
  const message = [
    ...(changed.length > 0 ? [`Changes: ${changed.join('; ')}.`] : []),
    ...(kept.length > 0 ? [`Kept as it is: ${kept.join('; ')}.`] : []),
  ].join(' ');
  return { outcome: changed.length > 0 ? 'updated' : 'skipped', message: message || undefined };
}
