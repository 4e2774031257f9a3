import type { AdapterPayload } from 'oidc-provider';
import { linkTable, registrationTable } from '../../adapters/postgres/account-tables.ts';
import { consentTable } from '../../adapters/postgres/consent-table.ts';
import { recoveryCodeTable } from '../../adapters/postgres/factor-tables.ts';
import { identityTable } from '../../adapters/postgres/identity-table.ts';
import { keyTable } from '../../adapters/postgres/key-table.ts';
import { passwordHashTable } from '../../adapters/postgres/password-hash-table.ts';
import { Links } from '../accounts/links.ts';
import { PasswordReset } from '../accounts/password-reset.ts';
import { ProvisionalChanges } from '../accounts/provisional-changes.ts';
import { Registrations } from '../accounts/registrations.ts';
import { UnverifiedAccounts } from '../accounts/unverified.ts';
import { Consents } from '../consent/consents.ts';
import { KeyRotation } from '../keys/rotation.ts';
import { Passkeys } from '../methods/passkeys.ts';
import { Passwords } from '../methods/passwords.ts';
import { RecoveryCodes } from '../methods/recovery-codes.ts';
import { Totp } from '../methods/totp.ts';
import { AddressChange } from '../self-service/address-change.ts';
import { OwnAccess } from '../self-service/own-access.ts';
import { OwnFactors } from '../self-service/own-factors.ts';
import { OwnIdentities } from '../self-service/own-identities.ts';
import { OwnProfile } from '../self-service/profile.ts';
import { BrowserSessions } from '../sessions/browser-sessions.ts';
import { CredentialRemoval } from '../sessions/credential-removal.ts';
import { Grants } from '../sessions/grants.ts';
import { AddressFirst } from '../sign-in/address-first.ts';
import { CodeCheck } from '../sign-in/code-check.ts';
import { FactorSteps } from '../sign-in/factor-steps.ts';
import { Finisher } from '../sign-in/finish.ts';
import { Flows } from '../sign-in/flows.ts';
import { OwedCodes } from '../sign-in/owed-codes.ts';
import { PasswordCheck } from '../sign-in/password-check.ts';
import { PhoneReset } from '../sign-in/phone-reset.ts';
import { CodeSender } from '../sign-in/send-code.ts';
import { SignIn } from '../sign-in/sign-in.ts';
import { UpstreamSteps } from '../sign-in/upstream-steps.ts';
import { Lockout } from '../throttle/lockout.ts';
import { Risk } from '../throttle/risk.ts';
import { AccessTokens } from '../tokens/access-tokens.ts';
import { RefreshTokens } from '../tokens/refresh-tokens.ts';
import { Linking } from '../upstreams/linking.ts';
import { Trips } from '../upstreams/trips.ts';
import { Upstreams } from '../upstreams/upstreams.ts';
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
