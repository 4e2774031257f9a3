import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { StartError } from '../kernel/start-error.ts';
import { copySecretBeside } from '../operations/backup/secret.ts';
import type { Setup } from '../wiring/setup.ts';
import type { Restored, RestoreOptions } from '../wiring/backup.ts';
import type { Parts } from '../wiring/parts.ts';
import { operator } from './operate.ts';
import { report, withSetup } from './setup.ts';

export function backupCommands(program: Command): void {
  program
    .command('backup')
    .summary('write everything to one file')
    .description(
      "Write everything to one file: the database as of one moment, queued mail, and what Redis holds. The server may be running. The file never holds GATEHOUSE_SECRET, which a restore needs; local mode's own is copied to FILE.secret.",
    )
    .argument('<FILE>', 'where to write it')
    .option('--force', 'replace FILE if it is there')
    .option('--json', 'print JSON')
    .action((file: string, options: BackupOptions) => withSetup((setup) => backup(setup, file, options)));

  program
    .command('restore')
    .summary('fill the database from a backup')
    .description(
      'Fill the database from a backup, embedded or not, and migrate it. It happens wholly or not at all; a running server waits for it. It needs the secret that the backup was made with.',
    )
    .argument('<FILE>', 'what "gatehouse backup" wrote')
    .option('--force', 'replace the data that is there; what it knows to be revoked stays revoked')
    .option('--sign-out', 'end every session, for when it is not known which were ended since the backup')
    .option('--revert-credentials', 'with --force: undo changes to passwords, MFA and other credentials too')
    .option('--json', 'print JSON')
    .action((file: string, options: RestoreOptions) => withSetup((setup) => restore(setup, file, options)));
}

interface BackupOptions {
  force?: true;
  json?: true;
}

async function backup(setup: Setup, file: string, { force, json }: BackupOptions): Promise<void> {
  if (existsSync(file) && !force)
    throw new StartError(`${file} is already there. Name another file, or add --force to replace it.`);
  const { makeBackup } = await import('../wiring/backup.ts');
  const { madeAt, rows, schemaIsCurrent, isReadOnly } = await makeBackup(setup, file);
  const secretFile = copySecretBeside(file, setup.config, setup.clock.now());
  if (schemaIsCurrent && !isReadOnly) {
    const { events } = (await partsOf(setup)).services;
    await events.record('backup.made', { caller: operator(), details: { file, rows } });
  }
  report(json, { file, madeAt, rows, secretFile }, [
    `Wrote ${rows} rows to ${file}. It holds personal data and password hashes: keep it private.`,
    secretFile
      ? `A restore also needs the secret, which is in ${secretFile}. Keep the two in different places.`
      : 'A restore also needs GATEHOUSE_SECRET, which is not in the file.',
    !schemaIsCurrent &&
      "The database is another version's, and was left as it is, so its audit log does not show this.",
    schemaIsCurrent && isReadOnly && 'The database is read-only, so its audit log does not show this.',
  ]);
}

async function restore(setup: Setup, file: string, options: RestoreOptions & { json?: true }): Promise<void> {
  const { restoreBackup } = await import('../wiring/backup.ts');
  const restored = await restoreBackup(setup, file, options);
  const { madeAt, rows, jobs, migrated, skipped, credentials, revertedSettings } = restored;
  const signedOut = options.signOut ?? false;

  const parts = await partsOf(setup);
  const [{ revocations, keyRotation }, { events }] = [parts.sessions, parts.services];
  await revocations.replaySince(0);
  if (setup.config.environment.GATEHOUSE_SECRET_PREVIOUS) {
    await keyRotation.atStart();
    await (await import('../wiring/upkeep.ts')).moveToNewSecret(parts);
  }
  await events.record('backup.restored', { caller: operator(), details: { file, madeAt, rows, signedOut } });

  report(options.json, { file, ...restored, signedOut }, [
    `Restored ${rows} rows and ${jobs} queued jobs, as they were at ${madeAt}.`,
    migrated.length > 0 && `Then ran ${migrated.join(', ')}.`,
    skipped.length > 0 && `Left out tables that are not Gatehouse's: ${skipped.join(', ')}.`,
    revertedSettings.length > 0 &&
      `These settings are now as they were in the backup, secrets included, so check them: ${revertedSettings.join(', ')}.`,
    ...(credentials
      ? whatStays(credentials)
      : ['Whatever changed after that is undone: passwords, factors, roles, disabled accounts.']),
    signedOut
      ? 'Every session is ended.'
      : !credentials &&
        'Sessions, clients and secrets that were revoked after that work again. To end every session, run this again with --force --sign-out.',
  ]);
}

function whatStays({
  kept,
  reverted,
  lostAddress,
}: NonNullable<Restored['credentials']>): (string | false)[] {
  return [
    'Later changes to profiles and roles are undone, and so are deleting and disabling accounts, and deleting groups.',
    'Sessions, tokens, consents, links, invitations, devices, clients, their secrets and keys that the replaced data knew to be revoked stay revoked.',
    kept > 0 &&
      `Users who keep the credentials that were changed since: ${kept}. If an attacker may have made those changes, run this again with --revert-credentials.`,
    reverted > 0 && `Users who have their earlier credentials back, and are signed out: ${reverted}.`,
    lostAddress.length > 0 &&
      `These users are back without an email address or phone number that another user has now: ${lostAddress.join(', ')}. Any who are left with only a username have lost their password too.`,
  ];
}

async function partsOf(setup: Setup): Promise<Parts> {
  return (await import('../wiring/parts.ts')).openParts(setup);
}
