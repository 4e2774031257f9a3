import { refTo, type Account, type AccountRef } from '../../directory/users/account.ts';
import { hasOnlyUsername, isUnverified } from '../../directory/users/contacts.ts';
import type { IdentityRef } from '../../directory/users/identity.ts';
import { effectiveRoles, groupNamesOf } from '../../directory/users/roles.ts';
import type { AddressKind, Channel } from '../../services/addresses/addresses.ts';

export const ACR_BASIC = 'urn:gatehouse:basic';
export const ACR_MFA = 'urn:gatehouse:mfa';

/**
 * Stands for the id in a proof whose credential cannot be named: its own session has removed it, or only a token
 * tells of it. Removing any credential but a device removes it, so no session can put itself out of reach.
 */
export const UNKNOWN = '*';

export interface Proof<Method = string> {
  /** The id of a sign-in method; for a code that was sent, its channel. */
  method: Method;
  at: number;
  /** The id of the credential that it was made with: see `credentials.ts`. Evidence stored before schema 004 has none. */
  credential?: string;
  /** Its name in RFC 8176. Evidence stored by earlier versions has none, and goes by `method`. */
  amr?: string;
  /** For a passkey: whether it is one that its provider copies between devices. */
  synced?: boolean;
  /** For social login: which provider, who the user is there, and when it last checked that, if it says. */
  upstream?: IdentityRef & { id: string; authenticatedAt?: number };
}

/** What a user has shown. A flow gathers it, and its session and grants keep it, so this is a stored format. */
export interface Evidence {
  account?: AccountRef;
  /** The account's factors. They are read anew with a session, and again when a flow finishes. */
  factors?: string[];
  /** The user has no account yet, only this attempt at one. */
  registrationId?: string;
  /** A passkey counts here only if it verified its user. */
  firstStep?: Proof;
  /** This sign-in is the sign-up, and has verified its email address or phone. */
  addressProved?: boolean;
  /** Which of them that was, once there is a session. */
  signUp?: Proof<AddressKind>;
  /** The account was named by an email address that it has never verified. A session does not keep this. */
  unverifiedEmail?: 'owed' | 'proved';
  /** The first factor is a code that was entered in this sign-in, or just before this step-up. */
  codeEntered?: boolean;
  /** The first factor is a code, and the account has no other email address or phone that a second one could go to. */
  onlyContact?: boolean;
  /** At the sign-in, the account had a username and no email address, phone or factor to check. The user is asked to add one. */
  usernameOnly?: 'asked' | 'skipped';
  /** This sign-in is the sign-up, and someone else has got its username first. */
  usernameTaken?: boolean;
  deviceTrusted?: boolean;
  /** Which device that is, once there is a session. */
  deviceId?: string;
  /** The risk hook, or the app, has demanded a second factor. */
  challenged?: boolean;
  /** The client that the sign-in was for, which the risk hook was told of. */
  signedInTo?: string;
  secondStep?: Proof;
  /** Read from the account for each decision, and never stored with a session. */
  standing?: {
    /** Its own and its groups'. */
    roles: string[];
    groups: string[];
    /** No credential of the account has changed since the sign-in, other than by this session. */
    current: boolean;
    /** It has no email address or phone, so no code could be sent. */
    unreachable: boolean;
    noUsername: boolean;
    approvalPending: boolean;
    passwordChangeRequired: boolean;
  };
}

/** What is known of an account as soon as a flow has found it, by this address. */
export function evidenceOf(account: Account, address: string): Evidence {
  return {
    account: refTo(account),
    factors: account.factors,
    standing: standingOf(account),
    unverifiedEmail: isUnverified(account, address) ? 'owed' : undefined,
    usernameOnly: hasOnlyUsername(account) ? 'asked' : undefined,
  };
}

/** Stored evidence, beside the account as it is now. */
export function withStanding(evidence: Evidence, account: Account): Evidence {
  return { ...evidence, factors: account.factors, standing: standingOf(account, evidence) };
}

/** For evidence that was given under this version of the account's credentials: by default, the present one. */
export function standingOf(account: Account, evidence: Evidence = { account }): Evidence['standing'] {
  return {
    roles: effectiveRoles(account),
    groups: groupNamesOf(account),
    current: evidence.account?.credentialVersion === account.credentialVersion,
    unreachable: account.email === null && account.phone === null,
    noUsername: account.username === null,
    approvalPending: account.approvalPending,
    passwordChangeRequired: account.passwordChangeRequired,
  };
}

export function toStore(evidence: Evidence): Evidence {
  return { ...evidence, standing: undefined };
}

/** Adds a code that was sent to the account's email address or phone, and entered. */
export function withSentCode(evidence: Evidence, code: Proof<Channel>): Evidence {
  return {
    ...evidence,
    unverifiedEmail:
      evidence.unverifiedEmail && (code.method === 'email' ? 'proved' : evidence.unverifiedEmail),
    secondStep: hasFactor(evidence) ? evidence.secondStep : code,
  };
}

export function hasFactor({ factors = [] }: Evidence): boolean {
  return factors.length > 0;
}

/** The `method` of a code that signs nobody in, and only leads to making a passkey. */
export const PASSKEY_SETUP = 'passkey_setup';

const CONTACTS: Record<string, AddressKind> = {
  email: 'email',
  email_code: 'email',
  [PASSKEY_SETUP]: 'email',
  sms: 'phone',
  whatsapp: 'phone',
  phone_code: 'phone',
};

/** For a code that was sent: where to. */
export function contactOf(proof: Proof | undefined): AddressKind | undefined {
  return proof && CONTACTS[proof.method];
}

/** The proof that goes beyond the first factor. Once an account has a factor, no mailed or texted code is one. */
export function secondProof(evidence: Evidence): Proof | undefined {
  const { firstStep, secondStep } = evidence;
  const replaced = contactOf(secondStep) !== undefined && hasFactor(evidence);
  if (secondStep && !replaced && !repeats(secondStep, firstStep)) return secondStep;
  return firstStep?.method === 'passkey' ? firstStep : undefined;
}

/** One credential is one factor, however often it is shown. An account has one email address and one phone. */
function repeats(second: Proof, first: Proof | undefined): boolean {
  const contact = contactOf(second);
  if (contact) return contact === contactOf(first);
  const credentials = [second.credential, first?.credential];
  const named = credentials.every((id) => id !== undefined && id !== UNKNOWN);
  return second.method === first?.method && (!named || second.credential === first.credential);
}

/** An identity provider has its own checks for a new device, and often keeps the very mailbox that a code would go to. */
export function checkedElsewhere({ firstStep }: Evidence): boolean {
  return firstStep?.method === 'upstream';
}

export function acrOf(evidence: Evidence): string {
  return secondProof(evidence) ? ACR_MFA : ACR_BASIC;
}

/** RFC 8176, which has no name for social login. */
export function amrOf(evidence: Evidence): string[] {
  const name = ({ method, amr, synced }: Proof): string =>
    amr ?? { password: 'pwd', sms: 'sms', passkey: synced ? 'swk' : 'hwk' }[method] ?? 'otp';
  const proofs = [evidence.firstStep, evidence.secondStep].filter((proof) => proof !== undefined);
  return [
    ...new Set(proofs.filter(({ method }) => method !== 'upstream').map(name)),
    ...(secondProof(evidence) ? ['mfa'] : []),
  ];
}
