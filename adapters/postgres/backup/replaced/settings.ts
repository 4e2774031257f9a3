import type { Database } from '../../database.ts';
import { carryRows } from './set-aside.ts';

/** The token for /metrics is a credential that Gatehouse accepts, so one that was replaced or removed stays so. */
export async function keepMetricsToken(db: Database): Promise<void> {
  await db.sql.raw("delete from settings where section = 'metrics'");
  await carryRows(db, 'settings', "section = 'metrics'");
}

/** The sections whose stored value the restore has changed. */
export async function revertedSections(db: Database): Promise<string[]> {
  const rows = await db.rows<{ section: string }>(`
    select section from settings full join replaced_settings as later using (section)
    where settings.version is distinct from later.version order by section`);
  return rows.map(({ section }) => section);
}
