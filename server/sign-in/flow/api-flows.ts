import { randomUUID } from 'node:crypto';
import type { Uses } from '../../config/base.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { AccountTable } from '../../directory/users/account.ts';
import { isProvisional } from '../../directory/users/contacts.ts';
import type { SignInName, SignInNames } from '../../directory/users/sign-in-names.ts';
import { secondsUntil } from '../../kernel/clock.ts';
import { newSecret } from '../../kernel/secrets.ts';
import { refuseProblems } from '../../kernel/validation.ts';
import type { Addresses } from '../../services/addresses/addresses.ts';
import { withSentCode } from '../../sessions/evidence/evidence.ts';
import { nextStep, type Step } from '../../sessions/evidence/next-step.ts';
import { requirementOf } from '../../sessions/evidence/requirements.ts';
import type { ApiCall } from './api-endpoint.ts';
import { nextSendAt } from './challenge.ts';
import { flowExpired, type Flow, type Flows, type Progress } from './flows.ts';
import type { SignIn } from './sign-in.ts';

/** What a flow's token is good for. */
export type TokenUse = 'identify' | 'passkey' | 'register' | 'mfa' | 'reset';

interface Deps extends Uses<'keyring' | 'settings' | 'clock'> {
  flows: Flows;
  signIn: SignIn;
  accounts: AccountTable;
  addresses: Addresses;
  signInNames: SignInNames;
  clients: Clients;
}

/** The flows of the JSON API, which are bound to their callers by encrypted tokens. */
export class ApiFlows {
  constructor(private readonly deps: Deps) {}

  begin({ client }: ApiCall, id = newSecret()): Promise<Flow> {
    return this.deps.flows.begin({
      id,
      requirement: requirementOf(client, this.deps.clients),
      evidence: {},
      origin: { clientId: client.client_id },
    });
  }

  /** The flow that waits for an address to be verified. `userId` must be known only to whoever gave the password. */
  idOfRegistration({ client }: ApiCall, userId: string): string {
    return `registration ${client.client_id} ${userId}`;
  }

  /** Goes on from a first factor. `begun` is the flow in which its address was given, if there is one. */
  async identify(call: ApiCall, progress: Progress, begun?: Flow): Promise<Flow> {
    const known = begun ? await this.#withProof(begun, progress) : progress;
    // Apps know an account's id, so a random one stands in for it.
    const userId = known.evidence.unverifiedEmail === 'owed' ? randomUUID() : known.evidence.registrationId;
    const flow = await this.begin(call, userId ? this.idOfRegistration(call, userId) : begun?.id);
    // An app asks for the address on a screen of its own, once the user is signed in.
    const usernameOnly = known.evidence.usernameOnly && 'skipped';
    return this.deps.signIn.identify(
      flow,
      { ...known, evidence: { ...known.evidence, usernameOnly } },
      call.caller,
    );
  }

  tokenFor({ client }: ApiCall, use: TokenUse, flowId: string): string {
    return this.deps.keyring.encrypt('flow-token', [client.client_id, use, flowId]);
  }

  /** Refuses unless the flow is at one of `steps`, which by default follow from the use. */
  open({ client }: ApiCall, use: TokenUse, token: string, ...steps: Step['kind'][]): Promise<Flow> {
    const [clientId, madeFor, flowId = ''] = this.deps.keyring.decrypt<string[]>('flow-token', token) ?? [];
    if (clientId !== client.client_id || madeFor !== use) return Promise.reject(flowExpired());
    return this.at(steps.length > 0 ? steps : use === 'mfa' ? 'second-step' : 'identify', flowId);
  }

  async at(step: Step['kind'] | Step['kind'][], flowId: string): Promise<Flow> {
    const flow = await this.deps.flows.find(flowId);
    if (!flow || ![step].flat().includes(nextStep(flow.evidence, flow.requirement).kind)) throw flowExpired();
    return flow;
  }

  /** The one of `email` and `phone` that was given, in its normal form. */
  address({ email, phone }: { email?: string; phone?: string }, reachable = false): string {
    const { addresses, settings } = this.deps;
    // Forms send a field that was left empty as ''.
    const kind = phone || (phone === '' && email === undefined) ? 'phone' : 'email';
    if (kind === 'phone' && email) refuseProblems({ phone: { id: 'oneAddress' } });
    if (kind === 'phone' && !settings.phone) refuseProblems({ phone: { id: 'phonesOff' } });
    const { address, problem } = addresses[reachable ? 'readReachable' : 'read'](
      { email, phone }[kind] ?? '',
      kind,
    );
    refuseProblems({ [kind]: problem });
    return address;
  }

  /** As `address`, or else the `username`. */
  async name(
    body: { email?: string; phone?: string; username?: string },
    reachable = false,
  ): Promise<SignInName> {
    const { email, phone, username } = body;
    if (!username && (username === undefined || (email ?? phone) !== undefined))
      return { address: this.address(body, reachable) };
    if (email || phone) refuseProblems({ username: { id: 'oneName' } });
    const name = await this.deps.signInNames.read(username ?? '', true);
    refuseProblems({ username: name.problem });
    return name;
  }

  resendAfter({ challenge }: Flow): number {
    return challenge ? secondsUntil(nextSendAt(challenge, this.deps.settings), this.deps.clock.now()) : 0;
  }

  /** The code that has verified the flow's address, while it is fresh. */
  proofIn({ addressProof }: Flow): Progress['addressProof'] {
    const { settings, clock } = this.deps;
    return addressProof && clock.now() - addressProof.at < settings.codes.flow ? addressProof : undefined;
  }

  /** That code stands as the second factor, for an account that has no factor; and it verifies an unverified address. */
  async #withProof(flow: Flow, progress: Progress): Promise<Progress> {
    const [proof, address] = [this.proofIn(flow), addressIn(flow)];
    if (!progress.evidence.account || !proof) return progress;
    // The code may have been sent before the address became the account's.
    const holder = await this.deps.accounts.findByAddress(address);
    return isProvisional(holder, address) || holder?.id !== progress.evidence.account.id
      ? progress
      : { ...progress, evidence: withSentCode(progress.evidence, proof) };
  }
}

/** Of a flow that began with an address, and has had no first factor. */
export function addressIn({ address, evidence }: Flow): string {
  if (!address || evidence.firstStep) throw flowExpired();
  return address;
}
