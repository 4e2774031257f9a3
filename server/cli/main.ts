import { Command, CommanderError } from 'commander';
import { packageInfo } from '../kernel/package-root.ts';
import { adminCommands } from './admin.ts';
import { backupCommands } from './backup.ts';
import { doctorCommand } from './doctor.ts';
import { describeFailure } from './failure.ts';
import { initCommand } from './init.ts';
import { keyCommands } from './keys.ts';
import { migrateCommand } from './migrate.ts';
import { serveCommand } from './serve.ts';
import { settingsCommands } from './settings.ts';
import { webhookCommands } from './webhooks.ts';

let running: Command | undefined;
const program = new Command('gatehouse')
  .description(packageInfo.description)
  .version(packageInfo.version)
  .showHelpAfterError('Add --help to see how it is called.')
  .addHelpText('after', '\nExit status: 0 done, 1 failed wholly or in part, 2 wrong call.')
  .hook('preAction', (_, command) => void (running = command))
  .exitOverride();
serveCommand(program);
initCommand(program);
doctorCommand(program);
migrateCommand(program);
backupCommands(program);
adminCommands(program);
settingsCommands(program);
keyCommands(program);
webhookCommands(program);

// Not commander's default command, which would take a mistyped command for one of its arguments.
const args = process.argv.slice(2);
if (['', '--json'].includes(args.join(' '))) args.unshift('serve');

try {
  await program.parseAsync(args, { from: 'user' });
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    const failure = await describeFailure(error);
    if (running?.opts().json) console.log(JSON.stringify(failure));
    else if (running?.name() !== 'serve') console.error(failure.message);
    else console.error(`Gatehouse cannot start.\n${failure.message.replace(/^/gm, '  ')}`);
    process.exitCode = 1;
  }
}
// What was written to a pipe may not have left yet, and would be cut off.
await Promise.all(
  [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write('', resolve))),
);
process.exit();
