import { Command, CommanderError } from 'commander';
import { keyCommands } from './cli/keys.ts';
import { serve } from './cli/serve.ts';
import { packageInfo } from './kernel/package-root.ts';
import { StartError } from './kernel/start-error.ts';

const program = new Command('gatehouse')
  .description(packageInfo.description)
  .version(packageInfo.version)
  .exitOverride();
program
  .command('serve', { isDefault: true })
  .description('run the server, with the settings of the environment, .env and gatehouse.yaml')
  .action(serve);
keyCommands(program);

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    console.error(
      error instanceof StartError ? `Gatehouse cannot start.\n${error.message.replace(/^/gm, '  ')}` : error,
    );
    process.exitCode = 1;
  }
}
process.exit();
