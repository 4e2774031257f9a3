import { shown } from './files/faults.ts';
import type { Holder } from './tables.ts';
import { claimsOf, type Claim, type Holdings } from './users/holdings.ts';

export type ConflictVerdict =
  { outcome: 'imported' } | { outcome: 'updated' | 'skipped' | 'failed'; message?: string };

const WORDS: Record<Claim['kind'], string> = {
  id: 'The id',
  email: 'The email address',
  phone: 'The phone number',
  username: 'The username',
  factor: 'The MFA method',
  passkey: 'The passkey',
  identity: 'The social login',
};

/** Who has what, for one batch: the database's accounts, and then each that the batch adds. */
export class Conflicts {
  /** What the batch has added. */
  readonly added: Holder[] = [];
  readonly #holders = new Map<string, Holder>();

  constructor(
    holders: Holder[],
    private readonly deletedIds: string[],
  ) {
    for (const holder of holders) if (holder.place || !this.holderOf(holder)) this.#hold(holder);
  }

  /** `ownId` says that the file gave the id. Without one, a person is known by their address, or else their username. */
  judge(holdings: Holdings, ownId: boolean, place: string): ConflictVerdict {
    const accountId = holdings.account.id;
    const claims = claimsOf(holdings);
    const all = claims.flatMap((claim) => this.holderOf(claim) ?? []);
    // An account that is brought back takes its own username again.
    const held = all[0]?.kind === 'id' ? all : all.filter((one) => !one.freed || one.accountId !== accountId);
    const [first] = held;
    if (first?.kind !== 'id' && this.deletedIds.includes(accountId))
      return {
        outcome: 'skipped',
        message: 'Its account was deleted here. To bring it back, add --revive-deleted.',
      };
    if (!first) {
      if (new Set(claims.map(keyOf)).size < claims.length)
        return { outcome: 'failed', message: 'It has the same MFA method or social login twice.' };
      for (const claim of claims) this.add({ ...claim, accountId, place });
      return { outcome: 'imported' };
    }

    const main = claims.find(({ kind }) => kind === 'email' || kind === 'phone' || kind === 'username');
    const same = ownId
      ? first.kind === 'id' && (!main || held.some((one) => one !== first && one.accountId === accountId))
      : first.kind === main?.kind && (first.kind !== 'username' || mayBeSame(first));
    if (same) return { outcome: 'skipped', message: first.place ? `It repeats ${first.place}.` : undefined };
    const value = first.kind === 'username' ? holdings.account.username : first.value;
    return { outcome: 'failed', message: `${WORDS[first.kind]} ${shown(value)} ${whoseIs(first)}.` };
  }

  add(holder: Holder): void {
    this.added.push(this.#hold(holder));
  }

  holderOf(claim: Claim): Holder | undefined {
    return this.#holders.get(keyOf(claim));
  }

  #hold(holder: Holder): Holder {
    this.#holders.set(keyOf(holder), holder);
    return holder;
  }
}

/** Unlike an email address, `admin` is somebody else on each system. */
function mayBeSame({ place, freed, imported }: Holder): boolean {
  return place !== null || (imported === true && !freed);
}

function whoseIs({ kind, place, freed, accountId }: Holder): string {
  if (place) return `is also at ${place}`;
  if (freed) return `once belonged to the account ${accountId}, and is never given to another`;
  return kind === 'id'
    ? 'belongs to an account with another email address, phone number or username, which is left as it is'
    : `belongs to the account ${accountId}, which is left as it is`;
}

function keyOf({ kind, value }: Claim): string {
  return `${kind} ${value}`;
}
