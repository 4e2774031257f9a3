import { registrationTable } from '../../adapters/postgres/account-tables.ts';
import { deviceTable } from '../../adapters/postgres/device-table.ts';
import { passwordHashTable } from '../../adapters/postgres/password-hash-table.ts';
import { CodeCheck } from '../sign-in/flow/code-check.ts';
import { Enrolment } from '../sign-in/flow/enrolment.ts';
import { FactorSteps } from '../sign-in/flow/factor-steps.ts';
import { Finisher } from '../sign-in/flow/finish.ts';
import { Flows } from '../sign-in/flow/flows.ts';
import { MethodList } from '../sign-in/flow/method-list.ts';
import { SignIn } from '../sign-in/flow/sign-in.ts';
import { Passwords } from '../sign-in/methods/password/passwords.ts';
import { TrustedDevices } from '../sign-in/methods/trusted-device/trusted-devices.ts';
import { Lockout } from '../sign-in/protection/lockout.ts';
import { Risk } from '../sign-in/protection/risk.ts';
import { HandOver } from '../sign-in/recovery/hand-over.ts';
import { PasswordReset } from '../sign-in/recovery/password-reset.ts';
import { PhoneReset } from '../sign-in/recovery/phone-reset.ts';
import { ProvisionalChanges } from '../sign-in/recovery/provisional-changes.ts';
import { Registrations } from '../sign-in/registration/registrations.ts';
import { AddressChange } from '../sign-in/self-service/address-change.ts';
import { OwnAccess } from '../sign-in/self-service/own-access.ts';
import { OwnProfile } from '../sign-in/self-service/own-profile.ts';
import type { Backing } from './backing.ts';
import type { Directory } from './directory.ts';
import { createMethods, type MoreMethods } from './methods.ts';
import type { Services } from './services.ts';
import type { SessionsPart } from './sessions.ts';

export type SignInPart = ReturnType<typeof createSignIn>;

// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the type is the list itself
export function createSignIn(
  { base, db, jobs }: Backing,
  { addresses, audit, events, limits, outbox }: Services,
  {
    accounts: stored,
    administrators,
    clients,
    factorTable,
    identities,
    links,
    notifier,
    unverified,
  }: Directory,
  { sessions, grants, consents, removal }: SessionsPart,
  more?: MoreMethods,
) {
  const { settings } = base;
  const below = {
    ...base,
    addresses,
    events,
    limits,
    outbox,
    factorTable,
    identities,
    links,
    notifier,
    unverified,
    sessions,
    removal,
  };
  const devices = new TrustedDevices({ ...below, accounts: stored, table: deviceTable(db) });
  const provisionalChanges = new ProvisionalChanges({ ...below, accounts: stored, devices });
  const accounts = {
    ...stored,
    findByAddress: (address: string) => provisionalChanges.findByAddress(address),
  };

  const methods = new MethodList(factorTable);
  const passwords = new Passwords({ ...base, table: passwordHashTable(db) });
  const flows = new Flows({ ...base, accounts, lifetime: settings.codes.flow });
  const risk = new Risk({ ...base, events, hook: settings.hooks.risk });
  const lockout = new Lockout({ ...base, rule: settings.limits.lockout });
  const codeCheck = new CodeCheck({ ...base, flows, limits, events });
  const registrations = new Registrations({
    ...below,
    accounts,
    passwords,
    risk,
    table: registrationTable(db),
  });
  const signIn = new SignIn({ ...base, flows, registrations, methods });
  const enrolment = new Enrolment({ ...below, accounts, methods, devices });
  const factorSteps = new FactorSteps({ ...base, flows, codeCheck });
  const flow = { accounts, methods, flows, signIn, registrations, enrolment, devices, passwords, lockout };

  const tools = { ...below, ...flow, factorSteps, codeCheck, risk };
  const { list, codeSender, ...named } = createMethods(tools, db);
  methods.all.push(...list, ...(more?.create(tools) ?? []));

  const handOver = new HandOver({ ...tools, consents });
  const passwordReset = new PasswordReset({ ...tools, handOver, provisionalChanges, jobs });
  const { passwordCheck } = named;
  return {
    ...flow,
    ...named,
    finisher: new Finisher(tools),
    handOver,
    provisionalChanges,
    passwordReset,
    phoneReset: new PhoneReset({ ...tools, passwordReset, codeSender }),
    addressChange: new AddressChange({ ...tools, provisionalChanges, codeSender, passwordCheck }),
    ownProfile: new OwnProfile({ ...tools, administrators }),
    ownAccess: new OwnAccess({ ...tools, grants, consents, clients, audit }),
  };
}
