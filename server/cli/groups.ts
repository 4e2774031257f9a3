import type { Command } from 'commander';
import { whatBreaks } from '../admin/access-reports.ts';
import type { Paging } from '../admin/lists.ts';
import { administer, operator, printFacts, repeated, say, type Output } from './operate.ts';
import { printList, withPaging } from './paging.ts';
import { printUsers } from './users.ts';

interface Details extends Output {
  name?: string;
  description?: string;
  role?: string[];
}

const GROUP = ['<group>', 'its name or ID'] as const;

export function groupCommands(program: Command): void {
  const group = program.command('groups').description('manage groups, their roles and their members');
  const command = (name: string, description: string): Command =>
    group.command(name).description(description).option('--json', 'print JSON');
  const withDetails = (one: Command): Command =>
    one
      .option('--description <text>', 'what the group is for')
      .option(
        '--role <role>',
        'a role of every member; can be repeated, and replaces all existing roles',
        repeated,
      );

  withPaging(command('list', 'list groups by name, or search them'))
    .argument('[search]', 'any part of a name')
    .action((q: string | undefined, { json, ...paging }: Output & Paging) =>
      administer(async ({ groups }) =>
        printList({ json }, await groups.list({ q, ...paging }), {
          empty: q ? 'No groups match.' : 'There are no groups. Add one with: gatehouse groups create NAME',
          heading: ['ID', 'NAME', 'ROLES', 'MEMBERS'],
          row: ({ id, name, roles, memberCount }) => [id, name, roles.join(', '), String(memberCount)],
        }),
      ),
    );

  command('show', 'show a group, and the apps that it gives access to')
    .argument(...GROUP)
    .action((which: string, { json }: Output) =>
      administer(async ({ groups, accessReports }) => {
        const shown = await groups.show(await groups.idOf(which));
        if (json) return console.log(JSON.stringify(shown));
        const apps = accessReports.usesOf(shown).filter(({ setting }) => setting === 'access');
        printFacts({
          Id: shown.id,
          Name: shown.name,
          Description: shown.description,
          Roles: shown.roles.join(', '),
          Members: String(shown.memberCount),
          'Gives access to': apps.map(({ client }) => client?.id).join(', '),
          Created: shown.createdAt,
        });
      }),
    );

  withDetails(command('create', 'create a group'))
    .argument('<name>', 'unique without regard to case, with no comma')
    .action((name: string, { description, role: roles, json }: Details) =>
      administer(async ({ groups }) => {
        const made = await groups.create({ name, description, roles }, operator());
        say({ json }, made, `Created ${made.name} with the id ${made.id}.`);
      }),
    );

  withDetails(command('update', 'change name, description or roles; an empty value removes one'))
    .argument(...GROUP)
    .option('--name <name>', 'the new name')
    .action((which: string, { name, description, role: roles, json }: Details) =>
      administer(async ({ groups, accessReports }) => {
        const before = await groups.show(await groups.idOf(which));
        const after = await groups.update(before.id, { name, description, roles }, operator());
        const kept = accessReports.usesOf(after).map(({ setting, client }) => `${setting} ${client?.id}`);
        const lost = accessReports
          .usesOf(before)
          .filter(({ setting, client }) => !kept.includes(`${setting} ${client?.id}`));
        say({ json }, after, [`Saved ${after.name}.`, ...whatBreaks(lost)].join('\n'));
      }),
    );

  command('delete', 'delete a group; its members keep their accounts, and lose its roles')
    .argument(...GROUP)
    .action((which: string, output: Output) =>
      administer(async ({ groups, accessReports }) => {
        const gone = await groups.show(await groups.idOf(which));
        await groups.delete(gone.id, operator());
        const lines = [`${gone.name} is deleted.`, ...whatBreaks(accessReports.usesOf(gone))];
        say(output, { id: gone.id }, lines.join('\n'));
      }),
    );

  withPaging(command('members', 'list a group’s members'))
    .argument(...GROUP)
    .action((which: string, { json, ...paging }: Output & Paging) =>
      administer(async ({ groups, groupMembers }) =>
        printUsers({ json }, await groupMembers.list(await groups.idOf(which), paging)),
      ),
    );

  for (const [name, description, result] of [
    ['add', 'add a user to a group', 'is a member of'],
    ['remove', 'remove a user from a group', 'is not a member of'],
  ] as const)
    command(name, description)
      .argument(...GROUP)
      .argument('<user>', 'a user ID, email address, phone number or username')
      .action((which: string, who: string, output: Output) =>
        administer(async ({ groups, groupMembers, userSearch, userAccess }) => {
          const [groupId, userId] = [await groups.idOf(which), await userSearch.idOf(who)];
          await groupMembers[name](groupId, userId, operator());
          say(output, await userAccess.detail(userId), `${who} ${result} ${which}.`);
        }),
      );
}
