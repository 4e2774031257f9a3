import { registrationTable } from '../../adapters/postgres/account-tables.ts';
import { deviceTable } from '../../adapters/postgres/device-table.ts';
import { userInvitationTable } from '../../adapters/postgres/invitation-table.ts';
import { passwordHashTable } from '../../adapters/postgres/password-hash-table.ts';
import { SignInNames } from '../directory/users/sign-in-names.ts';
import { API_KEY_RECORDS } from '../sessions/api-keys/api-key.ts';
import { ApiFlows } from '../sign-in/flow/api-flows.ts';
import { CodeCheck } from '../sign-in/flow/code-check.ts';
import { Enrolment } from '../sign-in/flow/enrolment.ts';
import { FactorSetUp } from '../sign-in/flow/factor-set-up.ts';
import { FactorSteps } from '../sign-in/flow/factor-steps.ts';
import { Finisher } from '../sign-in/flow/finish.ts';
import { Flows } from '../sign-in/flow/flows.ts';
import { MethodList } from '../sign-in/flow/method-list.ts';
import { RequiredActions } from '../sign-in/flow/required-actions.ts';
import { SignIn } from '../sign-in/flow/sign-in.ts';
import { InvitationAcceptance } from '../sign-in/invitations/acceptance.ts';
import { FirstAccess } from '../sign-in/invitations/first-access.ts';
import { InviteeSignIn } from '../sign-in/invitations/invitee-sign-in.ts';
import { CodeSender } from '../sign-in/methods/one-time-code/code-sender.ts';
import { CreatePasskey } from '../sign-in/methods/passkey-only/create-passkey.ts';
import { WebAuthn } from '../sign-in/methods/passkey/webauthn.ts';
import { ForcedPasswordChange } from '../sign-in/methods/password/forced-change.ts';
import { PasswordCheck } from '../sign-in/methods/password/password-check.ts';
import { Passwords } from '../sign-in/methods/password/passwords.ts';
import { TrustedDevices } from '../sign-in/methods/trusted-device/trusted-devices.ts';
import { Lockout } from '../sign-in/protection/lockout.ts';
import { Risk } from '../sign-in/protection/risk.ts';
import { FirstSignIn } from '../sign-in/recovery/first-sign-in.ts';
import { HandOver } from '../sign-in/recovery/hand-over.ts';
import { PasswordReset } from '../sign-in/recovery/password-reset.ts';
import { PhoneReset } from '../sign-in/recovery/phone-reset.ts';
import { ProvisionalChanges } from '../sign-in/recovery/provisional-changes.ts';
import { ApprovalRequests } from '../sign-in/registration/approval-requests.ts';
import { Registrations } from '../sign-in/registration/registrations.ts';
import { AddressChange } from '../sign-in/self-service/address-change.ts';
import { AddressRemoval } from '../sign-in/self-service/address-removal.ts';
import { FirstAddressStep } from '../sign-in/self-service/first-address-step.ts';
import { OwnAccess } from '../sign-in/self-service/own-access.ts';
import { OwnApiKeys } from '../sign-in/self-service/own-api-keys.ts';
import { OwnProfile } from '../sign-in/self-service/own-profile.ts';
import { OwnUsername } from '../sign-in/self-service/own-username.ts';
import { UsernameStep } from '../sign-in/self-service/username-step.ts';
import type { Backing } from './backing.ts';
import type { Directory } from './directory.ts';
import { listMethods, type MoreMethods } from './methods.ts';
import type { Services } from './services.ts';
import type { SessionsPart } from './sessions.ts';

export type SignInPart = ReturnType<typeof createSignIn>;

// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types -- the type is the list itself
export function createSignIn(
  { base, db, jobs }: Backing,
  { addresses, audit, events, limits, outbox }: Services,
  directory: Directory,
  { sessions, grants, consents, removal, apiKeys }: SessionsPart,
  more?: MoreMethods,
) {
  const { administrators, clients, factorTable, identities, links, notifier, unverified } = directory;
  const users = { accounts: directory.accounts, factorTable, identities, links, notifier, unverified };
  const stored = { ...base, ...users, addresses, clients, events, limits, outbox, sessions, removal };
  const devices = new TrustedDevices({ ...stored, table: deviceTable(db) });
  const provisionalChanges = new ProvisionalChanges({ ...stored, devices });
  const findByAddress = (address: string) => provisionalChanges.findByAddress(address);
  const accounts = { ...directory.accounts, findByAddress };
  const signInNames = new SignInNames(stored);
  const below = { ...stored, accounts, signInNames };

  const methods = new MethodList(factorTable, clients, [API_KEY_RECORDS]);
  const passwords = new Passwords({ ...base, table: passwordHashTable(db) });
  const flows = new Flows(below);
  const risk = new Risk({ ...base, events });
  const lockout = new Lockout(base);
  const approvalRequests = new ApprovalRequests({ ...below, administrators });
  const registrations = new Registrations({
    ...below,
    approvalRequests,
    passwords,
    risk,
    table: registrationTable(db),
  });
  const signIn = new SignIn({ events, flows, registrations, methods });
  const apiFlows = new ApiFlows({ ...below, flows, signIn });
  const requiredActions = new RequiredActions({ ...below, flows, apiFlows });
  const enrolment = new Enrolment({ ...below, methods, devices });
  const flow = { methods, flows, signIn, apiFlows, registrations, enrolment, devices, passwords, lockout };

  const codeCheck = new CodeCheck({ ...below, flows });
  const tools = {
    ...below,
    ...flow,
    requiredActions,
    risk,
    codeCheck,
    codeSender: new CodeSender({ ...below, flows, risk }),
    passwordCheck: new PasswordCheck({ ...below, ...flow, risk }),
    factorSteps: new FactorSteps({ ...base, flows, codeCheck, devices, risk }),
  };
  const handOver = new HandOver({ ...tools, consents });
  const firstSignIn = new FirstSignIn({ ...tools, handOver });
  const webAuthn = new WebAuthn(tools);
  methods.all.push(...listMethods({ ...tools, firstSignIn, webAuthn }, db), ...(more?.create(tools) ?? []));
  const factorSetUp = new FactorSetUp(tools);
  const createPasskey = new CreatePasskey({ ...tools, factorSetUp, webAuthn });
  const addressChange = new AddressChange({ ...tools, provisionalChanges });
  const ownUsername = new OwnUsername(tools);
  requiredActions.all.push(
    new ForcedPasswordChange(tools),
    new UsernameStep({ requiredActions, ownUsername }),
    new FirstAddressStep({ ...tools, addressChange }),
    createPasskey,
    factorSetUp,
  );

  const passwordReset = new PasswordReset({ ...tools, handOver, provisionalChanges, jobs });
  const finisher = new Finisher(tools);
  const { groupTable, memberships } = directory;
  const inviteeSignIn = new InviteeSignIn({ ...tools, finisher });
  const inviting = { ...tools, inviteeSignIn, groupTable, memberships, table: userInvitationTable(db) };
  return {
    ...flow,
    accounts,
    signInNames,
    risk,
    requiredActions,
    factorSetUp,
    finisher,
    inviteeSignIn,
    acceptance: new InvitationAcceptance(inviting),
    firstAccess: new FirstAccess({ ...inviting, passwordReset, firstSignIn }),
    handOver,
    provisionalChanges,
    passwordReset,
    phoneReset: new PhoneReset({ ...tools, passwordReset }),
    addressChange,
    addressRemoval: new AddressRemoval(tools),
    ownUsername,
    ownProfile: new OwnProfile({ ...tools, administrators }),
    ownAccess: new OwnAccess({ ...tools, grants, consents, clients, audit, apiKeys }),
    ownApiKeys: new OwnApiKeys({ ...tools, apiKeys }),
  };
}
