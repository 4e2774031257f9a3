import type { Caller } from '../../kernel/caller.ts';
import type { Events } from '../../services/audit/events.ts';
import type { MethodList } from '../../sign-in/flow/method-list.ts';
import { exportLine, otherLine } from './formats/gatehouse.ts';
import type { TransferTables } from './tables.ts';

export class UserExport {
  constructor(private readonly deps: { tables: TransferTables; methods: MethodList; events: Events }) {}

  /** Gives the number of accounts that it wrote. */
  async run(write: (text: string) => Promise<void>, caller: Caller): Promise<number> {
    const { tables, methods, events } = this.deps;
    // Before the first secret leaves, so that an export that is cut short is in the log too.
    await events.record('users.exported', { caller, details: { accounts: await tables.countAccounts() } });
    let exported = 0;
    await tables.eachAccount(
      async (batch) => {
        await write(batch.map((holdings) => exportLine(holdings, methods)).join(''));
        exported += batch.length;
      },
      (rest) => write(rest.map(otherLine).join('')),
    );
    return exported;
  }
}
