import { InvalidArgumentError, Option, type Command } from 'commander';
import { keepHeapSmall } from '../kernel/heap.ts';
import { WrongCall } from '../operations/import-export/files/faults.ts';
import { formatNames } from '../operations/import-export/formats/names.ts';
import { dateOrders } from '../operations/import-export/users/times.ts';
import { exportUsers, type ExportFlags } from './transfer-export.ts';
import { importUsers, type ImportFlags } from './transfer-import.ts';

export function transferCommands(users: Command): void {
  users
    .command('import')
    .summary('import users from another identity provider, or from a CSV file')
    .description(
      "Import (migrate) users from another identity provider's export, or from a CSV file. They keep their IDs and passwords. No email is sent, and without --update no existing account is changed, so it is safe to run again.",
    )
    .argument('<FILE...>', "the exported files, unchanged; give Auth0's profiles and hashes together")
    .addOption(
      new Option('--from <FORMAT>', 'detected from each file by default').choices(formatNames.toSorted()),
    )
    .option('--dry-run', 'check every record and report, but store nothing')
    .option('--update', 'also bring later changes to the accounts that were imported before')
    .option('--allow-admin-roles', 'allow the roles gatehouse:admin and gatehouse:viewer')
    .option('--drop-bad-hashes', 'import an account whose hash cannot be used, with no password')
    .option('--revive-deleted', 'import an account again even if it was deleted in Gatehouse')
    .option('--encoding <NAME>', 'for a file in neither UTF-8, UTF-16 nor Windows-1252', encodingName)
    .addOption(
      new Option(
        '--date-order <ORDER>',
        'for dates such as 01/02/2024, if the file does not show it',
      ).choices(dateOrders),
    )
    .option('--passkey-host <HOST>', "Keycloak's host name, if its realm does not say; for passkeys")
    .addOption(
      new Option('--firebase-signer-key <KEY>', "Firebase's base64_signer_key").env('FIREBASE_SIGNER_KEY'),
    )
    .option('--firebase-salt-separator <TEXT>', "Firebase's base64_salt_separator")
    .option('--firebase-rounds <N>', "Firebase's rounds")
    .option('--firebase-mem-cost <N>', "Firebase's mem_cost")
    .option('--json', 'print {imported, skipped, failed, problems, notImported}')
    .action((files: string[], flags: ImportFlags) => transfer(() => importUsers(files, flags)));

  users
    .command('export')
    .summary('export all users to a file that "users import" reads')
    .description(
      'Export each user as a line of JSON, for "users import" to read on any Gatehouse. It holds password hashes and TOTP secrets, unencrypted: keep it private.',
    )
    .argument('[FILE]', 'where to write it, readable by you alone; by default, standard output')
    .option('--force', 'replace FILE if it exists')
    .option('--json', 'with FILE, print {exported, file}')
    .action((file: string | undefined, flags: ExportFlags) => transfer(() => exportUsers(file, flags)));
}

async function transfer(work: () => Promise<void>): Promise<void> {
  keepHeapSmall();
  try {
    await work();
  } catch (error) {
    if (!(error instanceof WrongCall)) throw error;
    console.error(error.message);
    process.exitCode = 2;
  }
}

function encodingName(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new InvalidArgumentError('Give a name such as windows-1250, shift_jis or macintosh.');
  }
}
