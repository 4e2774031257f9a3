import type { AdapterPayload } from 'oidc-provider';
import { linkTable, registrationTable } from '../../adapters/postgres/account-tables.ts';
import { consentTable } from '../../adapters/postgres/consent-table.ts';
import { recoveryCodeTable } from '../../adapters/postgres/factor-tables.ts';
import { identityTable } from '../../adapters/postgres/identity-table.ts';
import { keyTable } from '../../adapters/postgres/key-table.ts';
import { passwordHashTable } from '../../adapters/postgres/password-hash-table.ts';
import { Links } from '../directory/users/links.ts';
import { PasswordReset } from '../sign-in/recovery/password-reset.ts';
import { ProvisionalChanges } from '../sign-in/recovery/provisional-changes.ts';
import { Registrations } from '../sign-in/registration/registrations.ts';
import { UnverifiedAccounts } from '../sign-in/recovery/hand-over.ts';
import { Consents } from '../sessions/consents.ts';
import { KeyRotation } from '../sessions/keys/rotation.ts';
import { Passkeys } from '../sign-in/methods/passkey/webauthn.ts';
import { Passwords } from '../sign-in/methods/password/passwords.ts';
import { RecoveryCodes } from '../sign-in/methods/recovery-code/recovery-code.ts';
import { Totp } from '../sign-in/methods/totp/totp.ts';
import { AddressChange } from '../sign-in/self-service/address-change.ts';
import { OwnAccess } from '../sign-in/self-service/own-access.ts';
import { OwnFactors } from '../sign-in/flow/enrolment.ts';
import { OwnIdentities } from '../sign-in/methods/upstream/own-identities.ts';
import { OwnProfile } from '../sign-in/self-service/own-profile.ts';
import { BrowserSessions } from '../sessions/browser-sessions.ts';
import { CredentialRemoval } from '../sessions/credential-removal.ts';
import { Grants } from '../sessions/grants.ts';
import { AddressFirst } from '../sign-in/methods/one-time-code/address-first.ts';
import { CodeCheck } from '../sign-in/flow/code-check.ts';
import { FactorSteps } from '../sign-in/flow/second-factors.ts';
import { Finisher } from '../sign-in/flow/finish.ts';
import { Flows } from '../sign-in/flow/flows.ts';
import { OwedCodes } from '../sign-in/methods/one-time-code/one-time-code.ts';
import { PasswordCheck } from '../sign-in/methods/password/password-check.ts';
import { PhoneReset } from '../sign-in/recovery/phone-reset.ts';
import { CodeSender } from '../sign-in/methods/one-time-code/code-sender.ts';
import { SignIn } from '../sign-in/flow/sign-in.ts';
import { UpstreamSteps } from '../sign-in/methods/upstream/upstream-steps.ts';
import { Lockout } from '../sign-in/protection/lockout.ts';
import { Risk } from '../sign-in/protection/risk.ts';
import { AccessTokens } from '../sessions/tokens/access-tokens.ts';
import { RefreshTokens } from '../sessions/tokens/refresh-tokens.ts';
import { Linking } from '../sign-in/methods/upstream/linking.ts';
import { Trips } from '../sign-in/methods/upstream/redirects.ts';
import { Upstreams } from '../sign-in/methods/upstream/upstreams.ts';
import { createCore, type Surroundings } from './core.ts';

export type Features = ReturnType<typeof createFeatures>;

/** Gives each feature its tables and the features that it builds on. Each takes only what its own `Deps` names. */
// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the type is the list itself
export function createFeatures(surroundings: Surroundings) {
  const core = createCore(surroundings);
  const { database: db, settings } = core;
  const [consents, removal] = [consentTable(db), new CredentialRemoval(core)];
  const grants = new Grants({
    ...core,
    table: core.grantTable,
    madeByConsent: (id) => consents.hasNotedGrant(id),
  });
  const links = new Links({ ...core, table: linkTable(db) });
  const provisionalChanges = new ProvisionalChanges({ ...core, links, removal });
  const methods = {
    ...core,
    accounts: {
      ...core.accounts,
      findByAddress: (address: string) => provisionalChanges.findByAddress(address),
    },
    removal,
    grants,
    links,
    provisionalChanges,
    passwords: new Passwords({ ...core, table: passwordHashTable(db) }),
    totp: new Totp(core),
    passkeys: new Passkeys(core),
    recoveryCodes: new RecoveryCodes(recoveryCodeTable(db)),
    identities: identityTable(db),
    upstreams: new Upstreams({
      ...core,
      connect: async (...upstream) =>
        (await import('../../adapters/upstream/providers.ts')).providerFor(...upstream),
    }),
    consents: new Consents({ ...core, grants, table: consents }),
    lockout: new Lockout({ ...core, rule: settings.limits.lockout }),
    risk: new Risk({ ...core, hook: settings.hooks.risk }),
    flows: new Flows({ ...core, lifetime: settings.codes.flow }),
  };

  const unverified = new UnverifiedAccounts(methods);
  const registrations = new Registrations({ ...methods, unverified, table: registrationTable(db) });
  const codeSender = new CodeSender(methods);
  const steps = {
    ...methods,
    unverified,
    registrations,
    codeSender,
    trips: new Trips(methods),
    linking: new Linking(methods),
    codeCheck: new CodeCheck(methods),
    owedCodes: new OwedCodes({ ...methods, registrations, codeSender }),
    passwordCheck: new PasswordCheck({ ...methods, registrations }),
    passwordReset: new PasswordReset({ ...methods, unverified }),
  };

  const signIn = new SignIn(steps);
  return {
    ...steps,
    signIn,
    addressFirst: new AddressFirst({ ...steps, signIn }),
    upstreamSteps: new UpstreamSteps({ ...steps, signIn }),
    factorSteps: new FactorSteps(steps),
    phoneReset: new PhoneReset(steps),
    finisher: new Finisher(steps),
    ownProfile: new OwnProfile(steps),
    ownFactors: new OwnFactors(steps),
    ownIdentities: new OwnIdentities(steps),
    ownAccess: new OwnAccess(steps),
    addressChange: new AddressChange(steps),
    browserSessions: new BrowserSessions(core),
    keyRotation: new KeyRotation({ ...core, table: keyTable(db) }),
    accessTokens: new AccessTokens(core),
    refreshTokens: new RefreshTokens<AdapterPayload>(core),
  };
}
