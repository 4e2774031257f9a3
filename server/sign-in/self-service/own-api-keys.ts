import type { Uses } from '../../config/base.ts';
import { stillHolds, type AccountTable } from '../../directory/users/account.ts';
import type { Notifier } from '../../directory/users/notifier.ts';
import type { Caller } from '../../kernel/caller.ts';
import { MINUTE } from '../../kernel/clock.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { ApiKeys, NewApiKey, WantedKey } from '../../sessions/api-keys/api-keys.ts';
import { ADD_CREDENTIAL } from '../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../sessions/session.ts';
import { accountChanged, demand } from '../flow/demand.ts';
import type { Enrolment } from '../flow/enrolment.ts';

const WAITS_TO_BE_SHOWN = 5 * MINUTE;

interface Deps extends Uses<'clock' | 'transactions'> {
  accounts: AccountTable;
  apiKeys: ApiKeys;
  enrolment: Enrolment;
  notifier: Notifier;
}

/** Making and revoking one's own API keys. */
export class OwnApiKeys {
  constructor(private readonly deps: Deps) {}

  /** The key waits, encrypted, for this session to `takeNew`. */
  create(live: LiveSession, wanted: WantedKey, caller: Caller): Promise<void> {
    const { accounts, apiKeys, enrolment, notifier, transactions, clock } = this.deps;
    demand(live, ADD_CREDENTIAL, clock.now());
    return transactions.run(async () => {
      // A reset locks the same row, so no key slips past one.
      const owner = await accounts.lock(live.account.id);
      if (!stillHolds(live.account, owner)) throw accountChanged();
      const made = await apiKeys.create(owner, wanted, caller);
      if (!made) return;
      await notifier.changed(owner, 'api_key_added', caller);
      await enrolment.secretOf(`api-key:${made.id}`, live).keep(made, WAITS_TO_BE_SHOWN);
    });
  }

  async takeNew(live: LiveSession, id: string): Promise<NewApiKey | undefined> {
    const kept = this.deps.enrolment.secretOf<NewApiKey>(`api-key:${id}`, live);
    const made = await kept.read();
    return made && (await kept.drop()) ? made : undefined;
  }

  /** A leaked key is revoked in a hurry, so no recent sign-in is asked for. */
  async revoke({ account }: LiveSession, id: string, caller: Caller): Promise<void> {
    if (!(await this.deps.apiKeys.revoke(account.id, id, 'revoked_by_user', caller)))
      throw new Refusal('NOT_FOUND');
  }
}
