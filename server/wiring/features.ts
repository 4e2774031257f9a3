import type { AdapterPayload } from 'oidc-provider';
import { accountTable, linkTable, registrationTable } from '../../adapters/postgres/account-tables.ts';
import { auditTable } from '../../adapters/postgres/audit-table.ts';
import { consentTable } from '../../adapters/postgres/consent-table.ts';
import { deviceTable } from '../../adapters/postgres/device-table.ts';
import { factorTable, recoveryCodeTable } from '../../adapters/postgres/factor-tables.ts';
import { keyTable } from '../../adapters/postgres/key-table.ts';
import { messageTable } from '../../adapters/postgres/message-table.ts';
import { revocationTable, sessionTable } from '../../adapters/postgres/session-tables.ts';
import { Addresses } from '../accounts/addresses.ts';
import { Links } from '../accounts/links.ts';
import { PasswordReset } from '../accounts/password-reset.ts';
import { Registrations } from '../accounts/registrations.ts';
import { Events } from '../audit/events.ts';
import type { Branding } from '../branding/branding.ts';
import { Templates } from '../branding/templates.ts';
import { Clients } from '../clients/clients.ts';
import type { Config } from '../config/config.ts';
import { Consents } from '../consent/consents.ts';
import type { Languages } from '../i18n/languages.ts';
import type { Clock } from '../kernel/clock.ts';
import type { Log } from '../kernel/log.ts';
import { KeyRotation } from '../keys/rotation.ts';
import { SigningKeys } from '../keys/signing-keys.ts';
import { demoClient, localApiClient } from '../local/clients.ts';
import { Devices } from '../methods/devices.ts';
import { Passkeys } from '../methods/passkeys.ts';
import { Passwords } from '../methods/passwords.ts';
import { RecoveryCodes } from '../methods/recovery-codes.ts';
import { Totp } from '../methods/totp.ts';
import { Notifier } from '../notifications/notifier.ts';
import { Outbox } from '../notifications/outbox.ts';
import { AddressChange } from '../self-service/address-change.ts';
import { accountClient } from '../self-service/client.ts';
import { OwnAccess } from '../self-service/own-access.ts';
import { OwnFactors } from '../self-service/own-factors.ts';
import { OwnProfile } from '../self-service/profile.ts';
import { BackChannel } from '../sessions/back-channel.ts';
import { BrowserSessions } from '../sessions/browser-sessions.ts';
import { Revocations } from '../sessions/revocations.ts';
import { Sessions } from '../sessions/sessions.ts';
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
import { Limits } from '../throttle/limits.ts';
import { Lockout } from '../throttle/lockout.ts';
import { Risk } from '../throttle/risk.ts';
import { AccessTokens } from '../tokens/access-tokens.ts';
import { RefreshTokens } from '../tokens/refresh-tokens.ts';
import { TokenRevocation } from '../tokens/token-revocation.ts';
import { Webhooks } from '../webhooks/webhooks.ts';
import type { Backing } from './backing.ts';

export interface Surroundings extends Backing {
  config: Config;
  branding: Branding;
  languages: Languages;
  clock: Clock;
  log: Log;
}

export type Features = ReturnType<typeof createFeatures>;

/** Gives each feature its tables and the features that it builds on. Each takes only what its own `Deps` names. */
// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the type is the list itself
export function createFeatures(surroundings: Surroundings) {
  const core = createCore(surroundings);
  const { database: db, settings } = core;
  const methods = {
    ...core,
    passwords: new Passwords(),
    totp: new Totp(core),
    passkeys: new Passkeys(core),
    recoveryCodes: new RecoveryCodes(recoveryCodeTable(db)),
    links: new Links({ ...core, table: linkTable(db) }),
    lockout: new Lockout({ ...core, rule: settings.limits.lockout }),
    risk: new Risk({ ...core, hook: settings.hooks.risk }),
    flows: new Flows({ ...core, lifetime: settings.codes.flow }),
  };

  const registrations = new Registrations({ ...methods, table: registrationTable(db) });
  const codeSender = new CodeSender(methods);
  const steps = {
    ...methods,
    registrations,
    codeSender,
    codeCheck: new CodeCheck(methods),
    owedCodes: new OwedCodes({ ...methods, registrations, codeSender }),
    passwordCheck: new PasswordCheck({ ...methods, registrations }),
    passwordReset: new PasswordReset(methods),
    consents: new Consents({ ...core, table: consentTable(db) }),
  };

  const signIn = new SignIn(steps);
  return {
    ...steps,
    signIn,
    addressFirst: new AddressFirst({ ...steps, signIn }),
    factorSteps: new FactorSteps(steps),
    phoneReset: new PhoneReset(steps),
    finisher: new Finisher(steps),
    ownProfile: new OwnProfile(steps),
    ownFactors: new OwnFactors(steps),
    ownAccess: new OwnAccess(steps),
    addressChange: new AddressChange(steps),
    browserSessions: new BrowserSessions(core),
    keyRotation: new KeyRotation({ ...core, table: keyTable(db) }),
    accessTokens: new AccessTokens(core),
    refreshTokens: new RefreshTokens<AdapterPayload>(core),
  };
}

/** Clients, events, messages, keys and sessions: what the ways of signing in stand on. */
function createCore(surroundings: Surroundings) {
  const { config, database: db, branding, keyring } = surroundings;
  const { settings, issuer, local } = config;
  const builtIn = [
    ...(local ? [demoClient(issuer, keyring), localApiClient()] : []),
    accountClient(issuer, settings.name),
  ];
  const [audit, webhooks] = [auditTable(db), new Webhooks({ ...surroundings, receivers: settings.webhooks })];
  const base = {
    ...surroundings,
    settings,
    issuer,
    audit,
    webhooks,
    transactions: db,
    templates: new Templates(branding.viewFolders),
    clients: new Clients(issuer, settings, builtIn),
    events: new Events({ ...surroundings, audit, webhooks, transactions: db }),
    accounts: accountTable(db),
    factorTable: factorTable(db),
    addresses: new Addresses(settings.phone),
    limits: new Limits({ ...surroundings, limits: settings.limits, phone: settings.phone }),
  };

  const outbox = new Outbox({ ...base, table: messageTable(db) });
  const keys = new SigningKeys({ ...base, table: keyTable(db), algorithm: settings.keys.algorithm });
  const parts = {
    ...base,
    outbox,
    keys,
    notifier: new Notifier({ ...base, outbox }),
    revocations: new Revocations({ ...base, table: revocationTable(db) }),
    backChannel: new BackChannel({ ...base, keys }),
    devices: new Devices({ ...base, table: deviceTable(db), trustFor: settings.devices.trust }),
  };
  return {
    ...parts,
    sessions: new Sessions({ ...parts, table: sessionTable(db), tokens: settings.tokens }),
    tokenRevocation: new TokenRevocation(parts),
  };
}
