import type { AccountTable } from '../../../directory/users/account.ts';
import type { Caller } from '../../../kernel/caller.ts';
import type { Clock } from '../../../kernel/clock.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import type { Transactions } from '../../../kernel/transactions.ts';
import { SENSITIVE_CHANGE } from '../../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../../sessions/session.ts';
import type { Sessions } from '../../../sessions/sessions.ts';
import { handleOf, type IdentityTable } from './identity.ts';
import type { Linking } from './linking.ts';
import type { Trip, Trips } from './redirects.ts';
import { accountChanged, demand } from '../../flow/demand.ts';

interface Deps {
  accounts: AccountTable;
  identities: IdentityTable;
  linking: Linking;
  trips: Trips;
  sessions: Sessions;
  transactions: Transactions;
  clock: Clock;
}

/** Linking and unlinking one's own accounts at other providers. Both need a recent sign-in. */
export class OwnIdentities {
  constructor(private readonly deps: Deps) {}

  /** Gives the URL to send the browser to. */
  beginLink(live: LiveSession, trip: Omit<Trip, 'owner'>): Promise<string> {
    demand(live, SENSITIVE_CHANGE, this.deps.clock.now());
    return this.deps.trips.begin({ ...trip, owner: ownerOf(live) });
  }

  async link(live: LiveSession, query: string, browserHash: string, caller: Caller): Promise<void> {
    const { accounts, linking, trips, transactions, clock } = this.deps;
    const { person } = await trips.endOnce(query, { owner: ownerOf(live), browserHash });
    await transactions.run(async () => {
      const account = await accounts.update(live.account, { updatedAt: clock.now() });
      if (!account) throw accountChanged();
      if (!(await linking.link(account, person, caller)))
        throw new Refusal('FORBIDDEN', { reason: 'identityTaken' });
    });
  }

  /** Ends the sign-ins under way, and the other sessions that came in by it. */
  async unlink(live: LiveSession, handle: string, caller: Caller): Promise<void> {
    const { accounts, identities, linking, sessions, transactions, clock } = this.deps;
    demand(live, SENSITIVE_CHANGE, clock.now());
    await transactions.run(async () => {
      const account = await accounts.changeCredentialsOnce(live.account, {}, clock.now());
      if (!account || !(await sessions.carryOver(live.session, account))) throw accountChanged();
      const identity = (await identities.allOf(account.id)).find((one) => handleOf(one) === handle);
      if (!identity) throw new Refusal('NOT_FOUND');
      await linking.unlink({ ...live, account }, identity, caller);
    });
  }
}

/** A trip that began before the password, an address or the factors changed links nothing. */
function ownerOf({ session, account }: LiveSession): string {
  return `link ${session.id} ${account.credentialVersion}`;
}
