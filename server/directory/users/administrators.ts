import { Refusal } from '../../kernel/refusal.ts';
import type { Account } from './account.ts';

export const ADMIN_ROLE = 'gatehouse:admin';
export const VIEWER_ROLE = 'gatehouse:viewer';

const MOST_MAILED = 20;

export interface AdministratorTable {
  /**
   * The ids of those who could open the console: active and approved, with the role and a verified address.
   * Within a transaction, any other caller then waits for its end.
   */
  some(role: string): Promise<string[]>;
  /** Those who have a verified email address, the most recently seen first. */
  withEmail(role: string, most: number): Promise<Account[]>;
}

export class Administrators {
  constructor(private readonly table: AdministratorTable) {}

  ids(): Promise<string[]> {
    return this.table.some(ADMIN_ROLE);
  }

  async exist(): Promise<boolean> {
    return (await this.table.some(ADMIN_ROLE)).length > 0;
  }

  toMail(): Promise<Account[]> {
    return this.table.withEmail(ADMIN_ROLE, MOST_MAILED);
  }

  /** Call it in the transaction that would take this account out of their number, before the change. */
  async keepOne(accountId: string): Promise<void> {
    const [only, other] = await this.table.some(ADMIN_ROLE);
    if (only === accountId && other === undefined) throw new Refusal('FORBIDDEN', { reason: 'lastAdmin' });
  }
}
