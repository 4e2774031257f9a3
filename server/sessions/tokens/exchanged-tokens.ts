import type { Uses } from '../../config/base.ts';
import type { Revocations } from './revocations.ts';

/** What a token came of, and so ends with: an earlier token, or the client that had that one. */
export type TokenSource = `${'token' | 'client'} ${string}`;

export interface ExchangedToken {
  /** Its `jti`. */
  id: string;
  accountId: string;
  clientId: string;
  sources: TokenSource[];
  expiresAt: number;
}

export type WhichExchanged = { source: TokenSource } | { clientId: string; accountIds: string[] };

export interface ExchangedTokenTable {
  insert(token: ExchangedToken): Promise<void>;
  sourcesOf(id: string): Promise<TokenSource[]>;
  /** By what is committed, which the revocation marks follow only a moment later. */
  isAnyRevoked(sources: TokenSource[]): Promise<boolean>;
  /** With those that came of them in turn. */
  live(which: WhichExchanged, now: number): Promise<Pick<ExchangedToken, 'id' | 'expiresAt'>[]>;
}

/**
 * A token from an exchange shares its subject's session and grant, and so ends with those by itself. This ends it with
 * the subject token and with that token's client, by the one kind of revocation that every verifier knows.
 */
export class ExchangedTokens {
  constructor(
    private readonly deps: Uses<'clock' | 'transactions'> & {
      table: ExchangedTokenTable;
      revocations: Revocations;
    },
  ) {}

  /** Call it before the token leaves. False if its subject has just been revoked. */
  async record(
    token: Omit<ExchangedToken, 'sources'>,
    subject: { jti: string; client_id: string },
  ): Promise<boolean> {
    const { table } = this.deps;
    const earlier = await table.sourcesOf(subject.jti);
    const sources: TokenSource[] = [...earlier, `token ${subject.jti}`, `client ${subject.client_id}`];
    await table.insert({ ...token, sources });
    return !(await table.isAnyRevoked(sources));
  }

  /** Call it in the transaction that revokes what they came of. */
  async revoke(which: WhichExchanged): Promise<void> {
    const { table, revocations, transactions, clock } = this.deps;
    const revoke = async (): Promise<void> => {
      const tokens = await table.live(which, clock.now());
      await revocations.add(tokens.map((token) => ({ kind: 'token', ...token })));
    };
    await revoke();
    // One that was recorded meanwhile could not see this transaction.
    transactions.afterCommit(revoke);
  }
}
