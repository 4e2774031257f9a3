import type { AccessRule } from '../../config/access-schema.ts';
import type { Client } from '../../config/client.ts';
import { FIRST_FACTORS, type FirstFactor } from '../../config/sign-in-schema.ts';
import { groupNameKey } from '../../directory/groups/group.ts';
import { MINUTE } from '../../kernel/clock.ts';
import {
  checkedElsewhere,
  contactOf,
  hasFactor,
  PASSKEY_SETUP,
  secondProof,
  type Evidence,
  type Proof,
} from './evidence.ts';

type RolesOrGroups = Pick<AccessRule, 'roles' | 'groups'>;

/** What must have been shown. Times are in milliseconds. */
export interface Requirement {
  mfa: Client['mfa'];
  /** Which of the first factors that the settings choose from will do. Left out, all of them. */
  methods?: FirstFactor[];
  /** A factor, or an address for codes, is being added, so the account's present second factor is needed. A trusted device is no excuse. */
  addsCredential?: boolean;
  /** The sign-in will link a social login, which then opens any device. So it must show what a change at /account would. */
  linksProvider?: boolean;
  /** The account must have TOTP or a passkey: any account, or one with any of these roles or groups. */
  enrolled?: boolean | RolesOrGroups;
  /** The account must have a username. */
  username?: boolean;
  /** For what a session or grant already has open: a password that must be changed is no obstacle. */
  passwordCanWait?: boolean;
  /** The password must have been typed in this very sign-in. */
  typedNow?: boolean;
  /** The account must have one of these roles, or be in one of these groups. */
  access?: AccessRule;
  /** The risk hook has demanded a second factor of a session that reached this client. */
  challenged?: boolean;
  /** Since the sign-in at Gatehouse. */
  sessionMax?: number;
  /** Since the user last gave their first factor, which for social login may have been long before the sign-in. */
  maxAge?: number;
  /** Since the user gave the account's strongest factor: its TOTP or passkey, or else its password or social login. */
  strongestFactorWithin?: number;
  /** Since the user passed MFA. */
  secondFactorWithin?: number;
}

/** What a user must do to their account before a sign-in finishes. Each has a `RequiredAction`. */
export type ActionStep =
  'change-password' | 'choose-username' | 'add-address' | 'create-passkey' | 'enroll-factor';

export interface Step {
  kind: 'identify' | 'verify-address' | 'await-approval' | 'denied' | 'second-step' | ActionStep | 'done';
}

export const RECENT = 10 * MINUTE;

/**
 * The one rule for whether a user has shown enough. Without `now`, none of the requirement's limits on age is met;
 * those of a required action are left to when it is taken.
 */
export function nextStep(evidence: Evidence, required: Requirement, now?: number): Step {
  if (!isIdentified(evidence, required)) return { kind: 'identify' };
  if (!evidence.account) return { kind: evidence.registrationId ? 'verify-address' : 'identify' };
  if (evidence.unverifiedEmail === 'owed') return { kind: 'verify-address' };
  if (evidence.standing?.approvalPending) return { kind: 'await-approval' };
  if (!isAdmitted(evidence, required)) return { kind: 'denied' };
  if (isTooOld(evidence, required, now ?? Infinity)) return { kind: 'identify' };

  const actions = ACTIONS.filter(({ isDue }) => isDue(evidence, required));
  const beforeActing = actions.reduce((all, { needs }) => ({ ...all, ...needs }), required);
  if (isTooOldToAct(evidence, beforeActing, now)) return { kind: 'identify' };
  if (needsSecondFactor(evidence, beforeActing)) return { kind: 'second-step' };
  return { kind: actions[0]?.kind ?? 'done' };
}

interface Action {
  kind: ActionStep;
  isDue: (evidence: Evidence, required: Requirement) => boolean;
  /** What must be shown before it, in place of what the requirement says of the same. */
  needs?: Partial<Requirement>;
}

/** The new factor will meet any `mfa`. Adding it takes the account's present second factor. */
const TO_ADD_FACTOR: Action['needs'] = {
  mfa: 'off',
  addsCredential: true,
  sessionMax: 3 * RECENT,
  secondFactorWithin: RECENT,
};

/** In the order that they are asked for. A factor comes last, so that nothing stands between it and its recovery codes. */
const ACTIONS: Action[] = [
  {
    kind: 'change-password',
    isDue: mustChangePassword,
    needs: { typedNow: true, strongestFactorWithin: 3 * RECENT },
  },
  { kind: 'choose-username', isDue: mustChooseUsername },
  // The code that verifies the address will meet any `mfa`.
  { kind: 'add-address', isDue: isAskedForAddress, needs: { mfa: 'off', sessionMax: 3 * RECENT } },
  { kind: 'create-passkey', isDue: mustCreatePasskey, needs: TO_ADD_FACTOR },
  { kind: 'enroll-factor', isDue: mustEnroll, needs: TO_ADD_FACTOR },
];

export function isAction({ kind }: Step): boolean {
  return ACTIONS.some((action) => action.kind === kind);
}

export function meets(evidence: Evidence, required: Requirement, now?: number): boolean {
  return nextStep(evidence, required, now).kind === 'done';
}

/** Whether a sign-in that is to meet the requirement must pass MFA, even on a trusted device. */
export function demandsMfa(evidence: Evidence, required: Requirement): boolean {
  if (required.mfa === 'always') return true;
  const { addsCredential = false, linksProvider = false, strongestFactorWithin } = required;
  if (hasFactor(evidence)) return addsCredential || linksProvider || strongestFactorWithin !== undefined;
  return addsCredential && !evidence.standing?.unreachable;
}

/** This part of the rule needs no sign-in, so it also judges grants when a role or a group is taken away. */
export function isAdmitted(evidence: Evidence, { access }: Pick<Requirement, 'access'>): boolean {
  return !access || isAmong(evidence, access);
}

/** This needs no sign-in either, so it also judges each refresh. */
export function lacksFactor(
  evidence: Evidence,
  { enrolled = false }: Pick<Requirement, 'enrolled'>,
): boolean {
  return !hasFactor(evidence) && (typeof enrolled === 'boolean' ? enrolled : isAmong(evidence, enrolled));
}

/** A method that `sign_in.methods` cannot name, such as social login, is always allowed. */
export function allowsMethod({ methods }: Pick<Requirement, 'methods'>, method: string): boolean {
  const chosen = FIRST_FACTORS.find((one) => one === method);
  return !methods || !chosen || methods.includes(chosen);
}

function isIdentified({ firstStep }: Evidence, required: Requirement): boolean {
  return firstStep !== undefined && allowsMethod(required, firstStep.method);
}

function isAmong({ standing }: Evidence, { roles, groups }: RolesOrGroups): boolean {
  const keys = groups.map(groupNameKey);
  return (
    roles.some((role) => standing?.roles.includes(role)) ||
    (keys.length > 0 && (standing?.groups ?? []).some((name) => keys.includes(groupNameKey(name))))
  );
}

function mustChangePassword({ firstStep, standing }: Evidence, required: Requirement): boolean {
  return firstStep?.method === 'password' && !!standing?.passwordChangeRequired && !required.passwordCanWait;
}

function mustChooseUsername({ standing, usernameTaken }: Evidence, { username }: Requirement): boolean {
  return !!standing?.noUsername && (!!username || !!usernameTaken);
}

/** In place of the second factor that it cannot give. */
function isAskedForAddress(evidence: Evidence, required: Requirement): boolean {
  const asked = evidence.usernameOnly === 'asked' && !canPassMfa(evidence);
  return (
    asked && (required.mfa === 'always' || (required.mfa === 'new_device' && !checkedElsewhere(evidence)))
  );
}

function mustCreatePasskey({ firstStep }: Evidence): boolean {
  return firstStep?.method === PASSKEY_SETUP;
}

function mustEnroll(evidence: Evidence, required: Requirement): boolean {
  const needsMfa = required.mfa === 'always' && !secondProof(evidence);
  return lacksFactor(evidence, required) || (needsMfa && !canPassMfa(evidence));
}

function canPassMfa(evidence: Evidence): boolean {
  return hasFactor(evidence) || !(evidence.standing?.unreachable || evidence.onlyContact);
}

function isTooOldToAct(evidence: Evidence, required: Requirement, now: number | undefined): boolean {
  // A password's proof is given its credential's id only when it opens a session.
  if (required.typedNow && evidence.firstStep?.credential !== undefined) return true;
  return now !== undefined && isTooOld(evidence, required, now);
}

function isTooOld(evidence: Evidence, required: Requirement, now: number): boolean {
  const { sessionMax, maxAge, strongestFactorWithin, secondFactorWithin } = required;
  const olderThan = (limit: number | undefined, at = -Infinity): boolean =>
    limit !== undefined && now - at >= limit;
  const { firstStep, standing } = evidence;
  const second = presentSecondFactor(evidence, required);
  // A sign-in from before a change of credentials is not recent, however new it is.
  if ((strongestFactorWithin ?? secondFactorWithin) !== undefined && !standing?.current) return true;
  return (
    olderThan(sessionMax, firstStep?.at) ||
    olderThan(maxAge, givenAt(firstStep)) ||
    olderThan(strongestFactorWithin, givenAt(hasFactor(evidence) ? second : firstStep)) ||
    (second !== undefined && olderThan(secondFactorWithin, second.at))
  );
}

function needsSecondFactor(evidence: Evidence, required: Requirement): boolean {
  if (secondProof(evidence)) return false;
  if (required.mfa === 'always') return true;
  // With one contact and no factor, a challenge has nothing to ask for but the code that was just entered.
  if ((evidence.challenged || required.challenged) && (hasFactor(evidence) || !evidence.onlyContact))
    return true;
  if (demandsMfa(evidence, required)) return !presentSecondFactor(evidence, required);
  if (evidence.deviceTrusted || evidence.addressProved) return false;
  if (hasFactor(evidence)) return true;
  // There is nothing to check. A sign-in that was let in so stays good when its user adds an address.
  if (evidence.usernameOnly === 'skipped' || (evidence.usernameOnly && !canPassMfa(evidence))) return false;
  // The code is what a new device would be asked for.
  if (contactOf(evidence.firstStep)) return false;
  return required.linksProvider || (required.mfa === 'new_device' && !checkedElsewhere(evidence));
}

/** For adding a credential to an account that has no factor, the code of its sign-up or sign-in counts. */
function presentSecondFactor(evidence: Evidence, required: Requirement): Proof<string> | undefined {
  const { firstStep, secondStep, signUp, addressProved, codeEntered } = evidence;
  if (!required.addsCredential || hasFactor(evidence)) return secondProof(evidence);
  const signedUp = addressProved ? (signUp ?? firstStep) : undefined;
  return secondProof(evidence) ?? secondStep ?? signedUp ?? (codeEntered ? firstStep : undefined);
}

function givenAt(proof: Proof<string> | undefined): number | undefined {
  return proof && Math.min(proof.at, proof.upstream?.authenticatedAt ?? Infinity);
}
