import type { AdapterPayload } from 'oidc-provider';
import { accountTable, linkTable, registrationTable } from '../../adapters/postgres/account-tables.ts';
import { auditTable } from '../../adapters/postgres/audit-table.ts';
import { consentTable } from '../../adapters/postgres/consent-table.ts';
import { deviceTable } from '../../adapters/postgres/device-table.ts';
import { keyTable } from '../../adapters/postgres/key-table.ts';
import { messageTable } from '../../adapters/postgres/message-table.ts';
import { revocationTable, sessionTable } from '../../adapters/postgres/session-tables.ts';
import { Links } from '../accounts/links.ts';
import { PasswordReset } from '../accounts/password-reset.ts';
import { Registrations } from '../accounts/registrations.ts';
import { Events } from '../audit/events.ts';
import type { Branding } from '../branding/branding.ts';
import { Templates } from '../branding/templates.ts';
import { Clients } from '../clients/clients.ts';
import type { Config } from '../config/config.ts';
import { Consents } from '../consent/consents.ts';
import type { Words } from '../i18n/words.ts';
import type { Clock } from '../kernel/clock.ts';
import type { Log } from '../kernel/log.ts';
import { KeyRotation } from '../keys/rotation.ts';
import { SigningKeys } from '../keys/signing-keys.ts';
import { demoClient } from '../local/demo-client.ts';
import { Devices } from '../methods/devices.ts';
import { Passwords } from '../methods/passwords.ts';
import { composeMail } from '../notifications/compose.ts';
import { Outbox } from '../notifications/outbox.ts';
import { BackChannel } from '../sessions/back-channel.ts';
import { BrowserSessions } from '../sessions/browser-sessions.ts';
import { Revocations } from '../sessions/revocations.ts';
import { Sessions } from '../sessions/sessions.ts';
import { CodeCheck } from '../sign-in/code-check.ts';
import { Finisher } from '../sign-in/finish.ts';
import { Flows } from '../sign-in/flows.ts';
import { PasswordCheck } from '../sign-in/password-check.ts';
import { CodeSender } from '../sign-in/send-code.ts';
import { SignIn } from '../sign-in/sign-in.ts';
import { Limits } from '../throttle/limits.ts';
import { Lockout } from '../throttle/lockout.ts';
import { AccessTokens } from '../tokens/access-tokens.ts';
import { RefreshTokens } from '../tokens/refresh-tokens.ts';
import { TokenRevocation } from '../tokens/token-revocation.ts';
import { Webhooks } from '../webhooks/webhooks.ts';
import type { Backing } from './backing.ts';

export interface Surroundings extends Backing {
  config: Config;
  branding: Branding;
  words: Words;
  clock: Clock;
  log: Log;
}

export type Features = ReturnType<typeof createFeatures>;

/** Gives each feature its tables and the features that it builds on. Each takes only what its own `Deps` names. */
// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the type is the list itself
export function createFeatures(surroundings: Surroundings) {
  const { config, database: db, branding, words, keyring } = surroundings;
  const { settings, issuer, local } = config;
  const templates = new Templates(branding.viewFolders);
  const clients = new Clients(issuer, settings, local ? [demoClient(issuer, keyring)] : []);
  const webhooks = new Webhooks({ ...surroundings, receivers: settings.webhooks });
  const events = new Events({ ...surroundings, audit: auditTable(db), webhooks, transactions: db });
  const base = {
    ...surroundings,
    settings,
    issuer,
    templates,
    clients,
    events,
    transactions: db,
    accounts: accountTable(db),
  };

  const outbox = new Outbox({
    ...base,
    table: messageTable(db),
    compose: (notice) => composeMail(notice, words, branding, templates),
  });
  const revocations = new Revocations({ ...base, table: revocationTable(db) });
  const keys = new SigningKeys({ ...base, table: keyTable(db), algorithm: settings.keys.algorithm });
  const backChannel = new BackChannel({ ...base, keys });
  const devices = new Devices({ ...base, table: deviceTable(db), trustFor: settings.devices.trust });
  const sessions = new Sessions({
    ...base,
    table: sessionTable(db),
    revocations,
    backChannel,
    devices,
    tokens: settings.tokens,
  });
  const parts = {
    ...base,
    outbox,
    revocations,
    sessions,
    keys,
    backChannel,
    webhooks,
    passwords: new Passwords(),
    devices,
    links: new Links({ ...base, table: linkTable(db) }),
    limits: new Limits({ ...base, limits: settings.limits }),
    lockout: new Lockout({ ...base, rule: settings.limits.lockout }),
    flows: new Flows({ ...base, lifetime: settings.codes.flow }),
    consents: new Consents({ ...base, table: consentTable(db) }),
    browserSessions: new BrowserSessions({ ...base, sessions }),
  };

  const registrations = new Registrations({ ...parts, table: registrationTable(db) });
  const steps = {
    registrations,
    passwordCheck: new PasswordCheck({ ...parts, registrations }),
    codeSender: new CodeSender({ ...parts, registrations }),
    codeCheck: new CodeCheck(parts),
  };

  return {
    ...parts,
    ...steps,
    signIn: new SignIn({ ...parts, ...steps }),
    finisher: new Finisher(parts),
    passwordReset: new PasswordReset(parts),
    keyRotation: new KeyRotation({ ...parts, table: keyTable(db) }),
    accessTokens: new AccessTokens(parts),
    refreshTokens: new RefreshTokens<AdapterPayload>(parts),
    tokenRevocation: new TokenRevocation(parts),
  };
}
