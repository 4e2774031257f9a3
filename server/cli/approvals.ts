import type { Command } from 'commander';
import { administer, operator, say, type Output } from './operate.ts';
import { printList, withPaging } from './paging.ts';

const WHO = ['<user>', 'a user ID, email address, phone number or username'] as const;

export function approvalCommands(users: Command): void {
  const command = (name: string, description: string): Command =>
    users.command(name).description(description).option('--json', 'print JSON');

  withPaging(command('approvals', 'list the users who are waiting for approval')).action(
    ({ json, ...paging }: Output) =>
      administer(async ({ approvals }) =>
        printList({ json }, await approvals.list(paging), {
          empty: 'Nobody is waiting for approval.',
          heading: ['ID', 'EMAIL OR PHONE', 'NAME', 'SIGNED UP'],
          row: ({ id, email, phone, firstName, lastName, createdAt }) => [
            id,
            email ?? phone ?? '',
            [firstName, lastName].filter(Boolean).join(' '),
            createdAt,
          ],
        }),
      ),
  );

  command('approve', 'approve a sign-up, and tell the user')
    .argument(...WHO)
    .action((who: string, output: Output) =>
      administer(async ({ approvals, userSearch }) =>
        say(output, await approvals.approve(await userSearch.idOf(who), operator()), `${who} is approved.`),
      ),
    );

  command('reject', 'reject a sign-up, and delete its account')
    .argument(...WHO)
    .option('--no-notify', 'do not tell the user')
    .action((who: string, options: Output & { notify: boolean }) =>
      administer(async ({ approvals, userSearch }) => {
        const id = await userSearch.idOf(who);
        await approvals.reject(id, options, operator());
        say(options, { id }, `${who} is rejected, and the account is deleted.`);
      }),
    );
}
