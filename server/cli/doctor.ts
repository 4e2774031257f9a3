import type { Command } from 'commander';
import { StartError } from '../kernel/start-error.ts';
import type { Finding } from '../operations/monitoring/findings.ts';
import { report, withSetup } from './setup.ts';

export function doctorCommand(program: Command): void {
  program
    .command('doctor')
    .summary('check the settings and services, and say how to mend them')
    .description(
      'Check the settings, the database, the secret, Redis, SMTP and the issuer, and say how to mend each. It changes nothing and sends no mail. The exit status is 1 if a check failed; a warning leaves it at 0.',
    )
    .option('--json', 'print JSON')
    .action(async ({ json }: { json?: true }) => {
      const checks = await findings();
      const failed = checks.filter(({ status }) => status === 'failed').length;
      report(json, { ok: failed === 0, checks }, [
        ...checks.map(
          ({ name, status, message }) =>
            `${status.padEnd(9)}${name.padEnd(10)}${message.replaceAll('\n', `\n${' '.repeat(19)}`)}`,
        ),
        failed === 0 ? '\nNothing is broken.' : `\n${failed} to mend.`,
      ]);
      if (failed > 0) process.exitCode = 1;
    });
}

async function findings(): Promise<Finding[]> {
  const { examine } = await import('../wiring/doctor.ts');
  try {
    return await withSetup(examine);
  } catch (error) {
    if (!(error instanceof StartError)) throw error;
    return [
      {
        name: 'settings',
        status: 'failed',
        message: `${error.message}\nThe other checks need the settings: mend them, then run this again.`,
      },
    ];
  }
}
