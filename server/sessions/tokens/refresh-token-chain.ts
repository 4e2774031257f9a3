import type { Keyring } from '../../kernel/keyring.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import { latestTokens, MOST_IN_GRACE, type Family, type KnownToken } from './refresh-token-family.ts';
import { hasTag, successorOf, untaggedSuccessorOf, type RefreshTokenParts } from './refresh-token-format.ts';

export interface Presented extends RefreshTokenParts {
  token: string;
}

type Derivation = (token: string) => string;

/** Some milliseconds of work, and ten days of refreshing every 15 minutes. */
const MOST_UNTAGGED_STEPS = 1000;
/**
 * A node of an older version accepts a tagged token, but cannot derive one to answer a repeat in the grace time.
 * So a family that such a node has written goes without tags for long enough to outlast a rolling upgrade.
 */
const UNTAGGED_AFTER_UPGRADE = 20;

/** Derives each token of a family from the one before, and tells a token that was issued from one that was made up. */
export class RefreshTokenChain {
  constructor(private readonly keyring: Keyring) {}

  /** The successor, and what the record must keep to know the earlier tokens. */
  next(current: Presented, family: Family): { successor: string } & Pick<Family, 'inherited' | 'tagging'> {
    const [key] = this.keyring.keys('refresh-token');
    const known = { place: family.place, hash: family.currentHash };
    const inherited = family.issuedAt === undefined ? known : family.inherited;
    if (inherited && family.place < inherited.place + UNTAGGED_AFTER_UPGRADE)
      return { successor: untaggedSuccessorOf(current.token, key), inherited };
    const tagging = family.tagging ?? {
      key: this.keyring.digest('refresh-token', 'tag', current.family),
      after: known,
    };
    return { successor: successorOf(current.token, key, tagging.key), inherited, tagging };
  }

  /** For a token from before the current one. False also for one that can no longer be shown to have been issued. */
  wasIssued(old: Presented, family: Family): boolean {
    const { inherited, tagging } = family;
    if (this.#tagKeys(old, family).some((key) => hasTag(old.token, key))) return true;
    if (tagging && old.place > tagging.after.place) return false;
    // With no tag, the proof is that it leads to the nearest token that the record knows.
    const known = [...latestTokens(family), inherited ?? [], tagging?.after ?? []]
      .flat()
      .sort((a, b) => a.place - b.place)
      .find(({ place }) => place >= old.place);
    return known !== undefined && this.#follow(old, known, family) !== undefined;
  }

  /** The current token, derived from an older one. */
  newest(old: Presented, family: Family): string | undefined {
    // From one known token to the next, since each rotation may have had another secret or another version.
    let reached: Presented | undefined = old;
    for (const known of latestTokens(family))
      if (reached && known.place > reached.place) reached = this.#follow(reached, known, family);
    return reached?.token;
  }

  #follow(from: Presented, to: KnownToken, family: Family): Presented | undefined {
    const steps = to.place - from.place;
    if (steps > MOST_UNTAGGED_STEPS) return undefined;
    for (const derive of this.#derivations(steps > MOST_IN_GRACE ? [] : this.#tagKeys(from, family))) {
      let { token } = from;
      for (let step = 0; step < steps; step++) token = derive(token);
      if (hashSecret(token) === to.hash) return { ...from, token, place: to.place };
    }
    return undefined;
  }

  #derivations(tagKeys: string[]): Derivation[] {
    return this.keyring
      .keys('refresh-token')
      .flatMap((key) => [
        ...tagKeys.map((tagKey) => (token: string) => successorOf(token, key, tagKey)),
        (token: string) => untaggedSuccessorOf(token, key),
      ]);
  }

  /** The key is derived as well as stored, so that it can be found again after an older version has dropped it. */
  #tagKeys({ family: id }: Presented, { tagging }: Family): string[] {
    const derived = this.keyring.digests('refresh-token', 'tag', id);
    return tagging ? [...new Set([tagging.key, ...derived])] : derived;
  }
}
