import type { Uses } from '../../config/base.ts';
import type { FirstFactor } from '../../config/sign-in-schema.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Account } from '../../directory/users/account.ts';
import { mainAddress } from '../../directory/users/contacts.ts';
import type { Caller } from '../../kernel/caller.ts';
import { newSecret } from '../../kernel/secrets.ts';
import { kindOf, type Addresses } from '../../services/addresses/addresses.ts';
import { proofByCode } from '../../sessions/evidence/credentials.ts';
import { evidenceOf, type Evidence } from '../../sessions/evidence/evidence.ts';
import { meets, type Requirement } from '../../sessions/evidence/next-step.ts';
import type { FactorSteps } from '../flow/factor-steps.ts';
import type { Finisher, Held, SignedIn } from '../flow/finish.ts';
import { withProgress, type Flows } from '../flow/flows.ts';
import type { MethodList } from '../flow/method-list.ts';
import { isOnlyContact } from '../methods/one-time-code/code-sign-in.ts';

/** What someone has shown by following an invitation's link. */
export interface Joined {
  account: Account;
  clientId?: string;
  chosePassword: boolean;
  /** The link has just made the account. */
  isSignUp?: boolean;
}

interface Deps extends Uses<'settings' | 'clock'> {
  clients: Clients;
  methods: MethodList;
  addresses: Addresses;
  flows: Flows;
  factorSteps: FactorSteps;
  finisher: Finisher;
}

/** Puts what an invitee has shown to the one rule. The app then asks for whatever more it requires. */
export class InviteeSignIn {
  constructor(private readonly deps: Deps) {}

  asksPassword(clientId?: string | null): boolean {
    return this.#methodsOf(clientId).includes('password');
  }

  /** False if an account that has only an email address could never sign in. */
  suitsEmail(clientId?: string | null): boolean {
    return this.asksPassword(clientId) || !!this.deps.methods.byCode('email', this.#methodsOf(clientId));
  }

  /** Gives nothing if the rule asks for more, and the user then signs in as usual. */
  async attempt(joined: Joined, held: Held, caller: Caller): Promise<SignedIn | undefined> {
    const { flows, factorSteps, finisher } = this.deps;
    const { account, clientId, isSignUp } = joined;
    const address = mainAddress(account);
    const { firstStep, ...shown } = this.#proofOf(joined, address);
    if (!firstStep) return undefined;
    const requirement: Requirement = { mfa: 'new_device', methods: this.#methodsOf(clientId) };
    const flow = await flows.begin({ id: newSecret(), requirement, origin: { clientId }, evidence: {} });
    const progress = isSignUp
      ? { address, evidence: { ...evidenceOf(account, address), firstStep, addressProved: true } }
      : await factorSteps.first(flow, account, firstStep, { deviceToken: held.deviceToken, caller }, address);
    const evidence = { ...progress.evidence, ...shown };
    if (!meets(evidence, requirement)) return undefined;
    await flows.update(flow.id, (current) => withProgress(current, { ...progress, evidence }));
    return finisher.finishOnce(flow.id, held, caller);
  }

  /** With no password, the link counts as a code that was sent to the same place. */
  #proofOf({ account, chosePassword, clientId }: Joined, address: string): Evidence {
    const { methods, addresses, clock } = this.deps;
    if (chosePassword) return methods.signUp.proof();
    const method = methods.byCode(kindOf(address), this.#methodsOf(clientId));
    return {
      firstStep: method && proofByCode(method.id, address, clock.now()),
      codeEntered: true,
      onlyContact: isOnlyContact(kindOf(address), account, addresses),
    };
  }

  #methodsOf(clientId?: string | null): FirstFactor[] {
    const { clients, settings } = this.deps;
    const client = clients.find(clientId ?? undefined);
    return (client ? clients.signInPolicy(client) : settings.sign_in).methods;
  }
}
