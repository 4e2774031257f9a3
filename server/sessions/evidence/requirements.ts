import type { Client } from '../../config/client.ts';
import type { Settings } from '../../config/settings-schema.ts';
import { ACCOUNT_CLIENT } from '../../directory/clients/built-in.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import { ACR_MFA, hasFactor, type Evidence } from './evidence.ts';
import { RECENT, type Requirement } from './next-step.ts';

/** Seeing one's account, and disconnecting an app. */
export const MANAGE_ACCOUNT: Requirement = { mfa: 'new_device', passwordCanWait: true };

/** Linking a social login, removing a sign-in method, downloading one's data and deleting the account. */
export const SENSITIVE_CHANGE: Requirement = { ...MANAGE_ACCOUNT, strongestFactorWithin: RECENT };

/** Adding a second factor, or changing where codes go. A credential is never stronger than the session that added it. */
export const ADD_CREDENTIAL: Requirement = {
  ...SENSITIVE_CHANGE,
  addsCredential: true,
  secondFactorWithin: RECENT,
};

/** Ending other sessions and forgetting devices is done in a hurry, so by default no recent sign-in is asked for. */
export function toEndSessions({ sessions }: Settings): Requirement {
  return sessions.reauthenticate_to_end ? SENSITIVE_CHANGE : MANAGE_ACCOUNT;
}

/** The old password is itself a fresh first factor. */
export function toChangePassword(evidence: Evidence, hasPassword: boolean): Requirement {
  return hasPassword && !hasFactor(evidence) ? MANAGE_ACCOUNT : SENSITIVE_CHANGE;
}

export function requirementOf(client: Client, clients: Clients, acrValues = ''): Requirement {
  const { methods, require_factor: enrolled } = clients.signInPolicy(client);
  const required = {
    mfa: client.mfa,
    access: client.access,
    methods,
    enrolled,
    username: clients.requireUsername,
  };
  if (!acrValues.split(' ').includes(ACR_MFA)) return required;
  // /account asks so for the account's present second factor, which may be the very code that signs its user in.
  return client.client_id === ACCOUNT_CLIENT
    ? { ...required, addsCredential: true }
    : { ...required, mfa: 'always' };
}

const MFA_LEVELS = ['off', 'new_device', 'always'];

export function isStricter(one: Client['mfa'], other: Client['mfa']): boolean {
  return MFA_LEVELS.indexOf(one) > MFA_LEVELS.indexOf(other);
}
