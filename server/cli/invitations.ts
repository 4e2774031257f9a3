import type { Command } from 'commander';
import type { Paging } from '../admin/lists.ts';
import { administer, operator, repeated, say, type Output } from './operate.ts';
import { printList, withPaging } from './paging.ts';

interface Offer extends Output {
  role?: string[];
  group?: string[];
  client?: string;
  locale?: string;
}

export function invitationCommands(program: Command): void {
  const group = program.command('invitations').description('invite users by email');
  const command = (name: string, description: string): Command =>
    group.command(name).description(description).option('--json', 'print JSON');

  withPaging(command('list', 'list the invitations that have not been accepted, newest first'))
    .argument('[email]', 'only those to this email address')
    .action((email: string | undefined, { json, ...paging }: Output & Paging) =>
      administer(async ({ userInvitations }) =>
        printList({ json }, await userInvitations.list({ email, ...paging }), {
          empty: 'No invitation is waiting.',
          heading: ['ID', 'EMAIL', 'ROLES', 'GROUPS', 'APP', 'STATUS'],
          row: (one) => [
            one.id,
            one.email,
            one.roles.join(', '),
            one.groups.join(', '),
            one.clientId ?? '',
            one.status,
          ],
        }),
      ),
    );

  command('create', 'send an invitation, which works while registration is closed')
    .argument('<email>', 'it may have an account already')
    .option('--role <role>', 'a role to give; can be repeated', repeated)
    .option('--group <name>', 'a group to join; can be repeated', repeated)
    .option('--client <id>', 'the app at which the invitee ends')
    .option('--locale <language>', 'the language of the email, such as es')
    .addHelpText('after', '\nEmail is queued, and is sent while the server is running.')
    .action((email: string, { role: roles, group: groups, client: clientId, locale, json }: Offer) =>
      administer(async ({ userInvitations }) => {
        const sent = await userInvitations.create({ email, roles, groups, clientId, locale }, operator());
        say({ json }, sent, `An invitation to ${sent.email} is queued, with the id ${sent.id}.`);
      }),
    );

  command('resend', 'send a new link; the earlier one stops working')
    .argument('<invitation>', 'its ID')
    .action((id: string, output: Output) =>
      administer(async ({ userInvitations }) => {
        const sent = await userInvitations.resend(id, operator());
        say(output, sent, `A new link to ${sent.email} is queued. The earlier one no longer works.`);
      }),
    );

  command('revoke', 'make an invitation’s link stop working')
    .argument('<invitation>', 'its ID')
    .action((id: string, output: Output) =>
      administer(async ({ userInvitations }) => {
        await userInvitations.revoke(id, operator());
        say(output, { id }, 'The link no longer works.');
      }),
    );
}
