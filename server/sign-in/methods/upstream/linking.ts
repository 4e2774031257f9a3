import type { Account } from '../../../directory/users/account.ts';
import {
  handleOf,
  type ExternalUser,
  type Identity,
  type IdentityRef,
  type IdentityTable,
} from '../../../directory/users/identity.ts';
import type { Notifier } from '../../../directory/users/notifier.ts';
import type { Caller } from '../../../kernel/caller.ts';
import type { Clock } from '../../../kernel/clock.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import type { Events } from '../../../services/audit/events.ts';
import type { CredentialRemoval } from '../../../sessions/credential-removal.ts';
import type { LiveSession } from '../../../sessions/session.ts';
import type { MethodList } from '../../flow/method-list.ts';
import type { Upstreams } from './upstreams.ts';

const MOST_IDENTITIES = 20;

interface Deps {
  identities: IdentityTable;
  upstreams: Upstreams;
  methods: MethodList;
  removal: CredentialRemoval;
  notifier: Notifier;
  events: Events;
  clock: Clock;
}

/** Changes to the identities of an account that exists. Call these in a transaction that has locked its row. */
export class Linking {
  constructor(private readonly deps: Deps) {}

  /** False if the identity is another account's. */
  async link(account: Account, person: ExternalUser, caller: Caller): Promise<boolean> {
    const { identities, clock } = this.deps;
    const { issuer, subject, label = null } = person;
    if ((await identities.allOf(account.id)).length >= MOST_IDENTITIES)
      throw new Refusal('FORBIDDEN', { reason: 'tooManyIdentities' });
    const identity = {
      issuer,
      subject,
      label,
      accountId: account.id,
      createdAt: clock.now(),
      lastUsedAt: null,
    };
    if (!(await identities.insertOnce(identity)))
      return (await identities.find(person))?.accountId === account.id;
    await this.#report(account, 'upstream_linked', person, caller);
    return true;
  }

  async unlink({ account, session }: LiveSession, identity: Identity, caller: Caller): Promise<void> {
    await this.deps.identities.delete(identity);
    await this.deps.methods.keepOne(account);
    await this.#report(account, 'upstream_unlinked', identity, caller);
    await this.#withdraw(account, identity, caller, session.id);
  }

  async unlinkForOperator(account: Account, identity: Identity, caller: Caller): Promise<void> {
    await this.deps.identities.delete(identity);
    await this.#report(account, 'upstream_unlinked', identity, caller);
    await this.#withdraw(account, identity, caller);
  }

  #withdraw(account: Account, identity: Identity, caller: Caller, ownSessionId?: string): Promise<void> {
    const removed = [{ kind: 'upstream', id: handleOf(identity) } as const];
    return this.deps.removal.withdraw({ account, removed, caller }, ownSessionId);
  }

  async #report(
    account: Account,
    change: 'upstream_linked' | 'upstream_unlinked',
    { issuer }: IdentityRef,
    caller: Caller,
  ): Promise<void> {
    const { upstreams, notifier, events } = this.deps;
    const details = { change, issuer, upstream: upstreams.of(issuer)?.id };
    await events.record('user.updated', { accountId: account.id, caller, details });
    const provider = upstreams.nameOf(issuer);
    await notifier.tell(
      account,
      caller.actor
        ? { kind: 'changed-by-admin', change, provider }
        : { kind: 'account-changed', change, provider, ...notifier.warning(caller) },
    );
  }
}
