import type { Command } from 'commander';
import { ADMIN_ROLE, VIEWER_ROLE } from '../directory/users/administrators.ts';
import { clientCommands } from './clients.ts';
import { groupCommands } from './groups.ts';
import { invitationCommands } from './invitations.ts';
import { administer, operator, say, type Output } from './operate.ts';
import { transferCommands } from './transfer.ts';
import { userCommands } from './users.ts';

export function adminCommands(program: Command): void {
  const admin = program.command('admin').description('manage access to the admin console');
  admin
    .command('invite')
    .description('print a one-time link that creates an admin, or recovers a locked-out one')
    .argument('<email>', 'the account is created if it does not exist')
    .option('--viewer', 'give read-only access')
    .option('--json', 'print JSON')
    .action((email: string, options: Output & { viewer?: true }) =>
      administer(async ({ invitations }) => {
        const invitation = await invitations.invite(
          email,
          options.viewer ? VIEWER_ROLE : ADMIN_ROLE,
          operator(),
        );
        const effect = invitations.asksPassword ? "sets that account's password" : 'opens that account';
        const about = `Give this link to ${invitation.email}. It works once, for 24 hours, and ${effect}.`;
        say(options, invitation, `${about}\n\n  ${invitation.link}`);
      }),
    );
  admin
    .command('uninvite')
    .description('revoke an invitation link that has not been used')
    .argument('<email>', 'the email address that was invited')
    .option('--json', 'print JSON')
    .action((email: string, output: Output) =>
      administer(async ({ invitations }) => {
        await invitations.withdraw(email, operator());
        say(output, { email }, 'The link no longer works.');
      }),
    );
  transferCommands(userCommands(program));
  groupCommands(program);
  invitationCommands(program);
  clientCommands(program);
}
