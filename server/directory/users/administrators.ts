import { Refusal } from '../../kernel/refusal.ts';

export const ADMIN_ROLE = 'gatehouse:admin';
export const VIEWER_ROLE = 'gatehouse:viewer';

export interface AdministratorTable {
  /**
   * Up to two ids of those who could open the console: active, with the role and a verified address.
   * Within a transaction, any other caller then waits for its end.
   */
  some(role: string): Promise<string[]>;
}

export class Administrators {
  constructor(private readonly table: AdministratorTable) {}

  async exist(): Promise<boolean> {
    return (await this.table.some(ADMIN_ROLE)).length > 0;
  }

  /** Call it in the transaction that would take this account out of their number, before the change. */
  async keepOne(accountId: string): Promise<void> {
    const [only, other] = await this.table.some(ADMIN_ROLE);
    if (only === accountId && other === undefined) throw new Refusal('FORBIDDEN', { reason: 'lastAdmin' });
  }
}
