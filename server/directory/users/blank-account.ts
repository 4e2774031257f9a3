import { FIRST_CREDENTIAL_VERSION, type Account } from './account.ts';
import { NOTHING_PROVISIONAL } from './provisional.ts';

export function blankAccount(id: string, now: number): Account {
  return {
    ...NOTHING_PROVISIONAL,
    id,
    username: null,
    email: null,
    emailVerified: false,
    phone: null,
    unprovedAddress: null,
    givenName: null,
    familyName: null,
    type: null,
    fields: {},
    factors: [],
    locale: null,
    passwordHash: null,
    passwordChangeRequired: false,
    approvalPending: false,
    approvalClientId: null,
    credentialVersion: FIRST_CREDENTIAL_VERSION,
    status: 'active',
    roles: [],
    groups: [],
    picture: null,
    appMetadata: {},
    userMetadata: {},
    createdAt: now,
    updatedAt: now,
    lastSignInAt: null,
  };
}
