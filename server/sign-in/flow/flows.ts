import type { Settings } from '../../config/settings-schema.ts';
import { stillHolds, type Account, type AccountTable } from '../../directory/users/account.ts';
import type { ProviderAnswer } from '../../directory/users/identity.ts';
import type { LinkOrigin } from '../../directory/users/links.ts';
import { MINUTE, type Clock } from '../../kernel/clock.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import { change, type Store } from '../../kernel/store.ts';
import type { Channel } from '../../services/addresses/addresses.ts';
import type { EventFacts } from '../../services/audit/events.ts';
import type { Evidence, Proof } from '../../sessions/evidence/evidence.ts';
import type { Requirement } from '../../sessions/evidence/next-step.ts';
import type { Challenge } from './challenge.ts';

/** How far one person has come. It is replaced whole when someone else is identified. */
export interface Progress {
  evidence: Evidence;
  /** The address that the user gave. If they gave none, the account's own; and if that has none, its username. */
  address?: string;
  /** They gave this in place of an address, so `address` is not theirs to see yet. */
  username?: string;
  /** The trusted device that they are on. */
  deviceId?: string;
  /** The address was verified before anyone said whose it is. */
  addressProof?: Proof<Channel>;
  /** That code is a first factor, sent for this account and version. Empty if the address had no account. */
  provedFor?: string;
  /** The registration that such a code will complete, unless the address has an account. */
  signUpId?: string;
  rememberDevice?: boolean;
  challenge?: Challenge;
  /** The session that this flow adds a step to, in place of making one. */
  sessionId?: string;
  /** For such a step-up: the session had passed MFA already, and the flow is only for a required action. */
  passedBefore?: boolean;
  /** For such a step-up: the id of the flow that holds its code. See `step-up.ts`. */
  codesIn?: string;
  /** In that flow: the last code that was entered, and the hash of the id of the step-up where. */
  passed?: { proof: Proof<Channel>; flowHash: string };
  /** For a change of address: whoever asked for it has shown that the account is theirs. */
  byOwner?: boolean;
}

/** Someone whom another provider has identified, and whom no account is linked to. */
export interface Newcomer extends ProviderAnswer {
  /** The provider vouches for their address, and an account goes by it. */
  hasAccount: boolean;
  mayRegister: boolean;
  /** Why they may not, where the settings are the cause. */
  barred?: { by: 'closed' | 'domain'; domain?: string };
  arrivedAt: number;
  expiresAt: number;
}

export interface Flow extends Progress {
  /** Whoever holds the id drives the flow: each interface must bind it to the browser or caller that began it. */
  id: string;
  requirement: Requirement;
  origin: LinkOrigin;
  newcomer?: Newcomer;
  finished?: boolean;
  /** The account whose refusal by the client's `access` is in the audit log. */
  deniedTo?: string;
  expiresAt: number;
}

export function flowExpired(reason?: 'accountChanged' | 'registrationGone' | 'changeOver'): Refusal {
  return new Refusal('FLOW_EXPIRED', { reason });
}

export function withProgress(
  { id, requirement, origin, newcomer, finished, expiresAt }: Flow,
  progress: Progress,
): Flow {
  return { id, requirement, origin, newcomer: finished ? undefined : newcomer, expiresAt, ...progress };
}

/** Whom an event of this flow is about. */
export function whoIsIn({ evidence, address, username, origin }: Flow): EventFacts {
  return { accountId: evidence.account?.id, identifier: username ?? address, clientId: origin.clientId };
}

/** A page that was left open must not lend the provider's word to whoever sits down next. */
export function newcomerOf({ newcomer }: Flow, now: number): Newcomer | undefined {
  return newcomer && newcomer.expiresAt > now ? newcomer : undefined;
}

export class Flows {
  constructor(
    private readonly deps: { store: Store; accounts: AccountTable; settings: Settings; clock: Clock },
  ) {}

  /** Gives the flow that already has this id, if there is one. */
  begin(start: Omit<Flow, 'expiresAt'>): Promise<Flow> {
    const expiresAt = this.deps.clock.now() + this.deps.settings.codes.flow;
    const flow = { ...start, expiresAt };
    return change<StoredFlow, Flow>(this.deps.store, keyOf(start.id), (stored) =>
      stored
        ? { result: fromStored(stored, start.id) }
        : { next: { value: toStored(flow), expiresAt }, result: flow },
    );
  }

  async find(id: string): Promise<Flow | undefined> {
    const stored = await this.deps.store.get<StoredFlow>(keyOf(id));
    return stored && fromStored(stored, id);
  }

  /** One atomic step, after which the flow has its lifetime again. `edit` may run more than once. */
  update(id: string, edit: (flow: Flow) => Flow): Promise<Flow> {
    const { store, settings, clock } = this.deps;
    return change<StoredFlow, Flow>(store, keyOf(id), (stored) => {
      if (!stored) throw flowExpired();
      const edited = edit(fromStored(stored, id));
      const expiresAt = Math.max(edited.expiresAt, clock.now() + settings.codes.flow);
      return {
        next: { value: toStored({ ...edited, expiresAt }), expiresAt },
        result: { ...edited, expiresAt },
      };
    });
  }

  /** For a flow that only verifies an address, and signs nobody in. Its tries stand while the address stays the same. */
  async turnTo(id: string, address: string, origin: LinkOrigin, byOwner?: boolean): Promise<Flow> {
    await this.begin({ id, requirement: { mfa: 'always' }, evidence: {}, origin });
    return this.update(id, (flow) => {
      const open =
        flow.address === address &&
        flow.challenge?.codes.some(({ expiresAt }) => expiresAt > this.deps.clock.now());
      return {
        ...withProgress(flow, {
          evidence: {},
          address,
          byOwner,
          challenge: open ? flow.challenge : undefined,
        }),
        origin,
      };
    });
  }

  restart(id: string): Promise<Flow> {
    return this.update(id, (flow) => withProgress(flow, { evidence: {} }));
  }

  /** A registration's code and link may be used at once, in several flows. Its proof signs in only one of them. */
  claimOnce({ id }: Flow, registrationId: string): Promise<boolean> {
    // Briefly, so that if the winner dies before it makes the account, the link still works.
    const [claimant, expiresAt] = [keyOf(id), this.deps.clock.now() + MINUTE];
    return change<string, boolean>(this.deps.store, `claim:${registrationId}`, (winner) =>
      winner ? { result: winner === claimant } : { next: { value: claimant, expiresAt }, result: true },
    );
  }

  /** A flow dies when its account's password, address or status changes, it gains its first factor, or loses one. */
  async accountOf({ evidence }: Flow): Promise<Account> {
    const account = evidence.account && (await this.deps.accounts.find(evidence.account.id));
    if (!evidence.account || !stillHolds(evidence.account, account)) throw flowExpired('accountChanged');
    return account;
  }
}

/** Under the names that every released version reads, and without the id, which is a secret. */
type StoredFlow = Omit<Flow, 'evidence' | 'requirement'> & {
  facts: Evidence;
  policy: Omit<Requirement, 'linksProvider'> & { addsWayIn?: boolean };
};

function toStored({ evidence, requirement: { linksProvider, ...required }, ...flow }: Flow): StoredFlow {
  return { ...flow, id: '', facts: evidence, policy: { ...required, addsWayIn: linksProvider } };
}

function fromStored({ facts, policy: { addsWayIn, ...required }, ...flow }: StoredFlow, id: string): Flow {
  return { ...flow, id, evidence: facts, requirement: { ...required, linksProvider: addsWayIn } };
}

function keyOf(id: string): string {
  return `flow:${hashSecret(id)}`;
}
