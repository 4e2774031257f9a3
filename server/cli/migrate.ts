import type { Command } from 'commander';
import { report, withSetup } from './setup.ts';

export function migrateCommand(program: Command): void {
  program
    .command('migrate')
    .summary("bring the database's tables up to this version")
    .description(
      "Bring the database's tables up to this version. Each start does the same, so this is for a release step that must succeed first. Migrations go one way: make a backup before.",
    )
    .option('--json', 'print JSON')
    .action(({ json }: { json?: true }) =>
      withSetup(async (setup) => {
        const { migrateDatabase } = await import('../wiring/backup.ts');
        const migrated = await migrateDatabase(setup);
        report(json, { migrated }, [
          migrated.length > 0 && `Ran ${migrated.join(', ')}.`,
          'The database is up to date.',
        ]);
      }),
    );
}
