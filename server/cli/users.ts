import { text } from 'node:stream/consumers';
import { InvalidArgumentError, Option, type Command } from 'commander';
import type { User } from '../admin/shapes.ts';
import type { Admin } from '../wiring/admin.ts';
import { administer, operator, printFacts, printTable, repeated, say, type Output } from './operate.ts';

interface Details extends Output {
  username?: string;
  phone?: string;
  firstName?: string;
  lastName?: string;
  role?: string[];
  verified?: true;
}

const WHO = ['<user>', 'a user ID, email address, phone number or username'] as const;

export function userCommands(program: Command): Command {
  const users = program.command('users').description('find, create, change, import and export users');
  const command = (name: string, description: string): Command =>
    users.command(name).description(description).option('--json', 'print JSON');
  const withDetails = (one: Command): Command =>
    one
      .option('--username <name>', 'a username, which is never given to another user')
      .option('--phone <number>', 'a phone number, which counts as verified')
      .option('--first-name <name>', 'the given name')
      .option('--last-name <name>', 'the family name')
      .option('--role <role>', 'a role; can be repeated, and replaces all existing roles', repeated)
      .option('--verified', 'mark the email address as verified');

  command('list', 'list users, newest first, or search them')
    .argument(
      '[search]',
      'a user ID, or the start of an email address, phone number, username, name or domain',
    )
    .option('--role <role>', 'only users with this role')
    .addOption(new Option('--status <status>', 'only users with this status').choices(['active', 'disabled']))
    .option('--limit <count>', 'how many, up to 500 (default: 50)', pageSize)
    .option('--cursor <cursor>', 'continue from the previous page')
    .action((q: string | undefined, { json, ...filter }: Output) =>
      administer(async ({ userSearch }) => {
        const list = await userSearch.list({ q, ...filter });
        if (json) return console.log(JSON.stringify(list));
        if (list.items.length === 0) return console.log('No users match.');
        printTable(
          ['ID', 'EMAIL OR PHONE', 'NAME', 'ROLES', 'STATUS'],
          list.items.map((user) => [
            user.id,
            addressOf(user),
            nameOf(user),
            user.roles.join(', '),
            statusOf(user),
          ]),
        );
        if (list.nextCursor) console.log(`\nThere are more. Add: --cursor ${list.nextCursor}`);
      }),
    );

  command('show', 'show a user, with sessions, trusted devices and sign-in methods')
    .argument(...WHO)
    .action((who: string, { json }: Output) => administer((admin) => show(admin, who, json)));

  withDetails(command('create', 'create a user, who is sent a link to choose a password unless you give one'))
    .argument('[email]', 'leave it out for a user with only a --phone or --username')
    .option('--password-stdin', 'read the password from standard input')
    .option('--no-invite', 'do not send an invitation')
    .addHelpText('after', '\nEmail is queued, and is sent while the server is running.')
    .action(
      async (email: string | undefined, options: Details & { passwordStdin?: true; invite: boolean }) => {
        const password = options.passwordStdin && (await text(process.stdin)).replace(/\r?\n$/, '');
        const invite = options.invite && password === undefined;
        await administer(async ({ users }) => {
          const user = await users.create({ email, password, invite, ...formOf(options) }, operator());
          say(
            options,
            user,
            `Created ${addressOf(user)} with the id ${user.id}.${invite ? ' An invitation is queued.' : ''}`,
          );
        });
      },
    );

  withDetails(command('update', 'change username, email, phone, name or roles; an empty value removes one'))
    .argument(...WHO)
    .option('--email <address>', 'the new email address; unverified unless you add --verified')
    .action((who: string, options: Details & { email?: string }) =>
      administer(async ({ users, userSearch }) => {
        const user = await users.update(
          await userSearch.idOf(who),
          { email: options.email, ...formOf(options) },
          operator(),
        );
        say(options, user, `Saved ${addressOf(user)}.`);
      }),
    );

  const act = (
    name: string,
    description: string,
    result: string,
    work: (admin: Admin, id: string) => Promise<unknown>,
  ): void =>
    void command(name, description)
      .argument(...WHO)
      .action((who: string, output: Output) =>
        administer(async (admin) => {
          const id = await admin.userSearch.idOf(who);
          await work(admin, id);
          const user = name === 'delete' ? { id } : await admin.userAccess.detail(id);
          say(output, user, `${who} ${result}.`);
        }),
      );
  act('disable', 'block sign-in, and revoke the user’s tokens', 'is disabled', ({ users }, id) =>
    users.disable(id, operator()),
  );
  act('enable', 'let a disabled user sign in again', 'is enabled', ({ users }, id) =>
    users.enable(id, operator()),
  );
  act('unlock', 'clear a lockout and failed attempts', 'is unlocked', ({ userAccess }, id) =>
    userAccess.unlock(id, operator()),
  );
  act('send-reset', 'send a password reset link', 'will get a link', ({ userAccess }, id) =>
    userAccess.sendReset(id, operator()),
  );
  act(
    'disconnect',
    'disconnect all of a user’s social logins',
    'has no social login now',
    ({ userAccess }, id) => userAccess.removeFirstFactorItems(id, operator()),
  );
  command('sign-out', 'revoke all sessions, tokens and trusted devices')
    .argument('[user]', WHO[1])
    .option('--all', 'every user who is signed in')
    .action((who: string | undefined, options: Output & { all?: true }, self: Command) => {
      if (!who === !options.all) self.error('error: name one user, or give --all', { exitCode: 2 });
      return administer(async ({ userSearch, userAccess }) => {
        if (!who) {
          const signedOut = await userAccess.signOutEveryone(operator());
          return say(options, { signedOut }, `Users signed out everywhere: ${signedOut}.`);
        }
        const id = await userSearch.idOf(who);
        await userAccess.signOut(id, operator());
        say(options, await userAccess.detail(id), `${who} is signed out everywhere.`);
      });
    });
  act('delete', 'delete a user permanently', 'is deleted', ({ users }, id) => users.delete(id, operator()));
  return users;
}

async function show(
  { userSearch, userAccess }: Admin,
  who: string,
  json: boolean | undefined,
): Promise<void> {
  const id = await userSearch.idOf(who);
  const [user, sessions] = [await userAccess.detail(id), await userAccess.sessions(id)];
  const items: Record<string, { provider?: string }[] | undefined> = {};
  for (const list of userAccess.lists) items[list.path] = await userAccess.itemsOf(list, id);
  if (json) return console.log(JSON.stringify({ ...user, sessions, ...items }));
  const { devices = [], identities = [] } = items;
  printFacts({
    Id: id,
    Username: user.username,
    Email: user.email && `${user.email}${user.emailVerified ? '' : ' (unverified)'}`,
    Phone: user.phone,
    'Change pending until': user.provisional?.until ?? null,
    'Codes go to': [user.provisional?.previousEmail, user.provisional?.previousPhone]
      .filter(Boolean)
      .join(', '),
    Name: nameOf(user),
    Roles: user.roles.join(', '),
    Status: user.status,
    'Locked until': user.lockedUntil,
    'Sign-in methods': [
      ...(user.hasPassword ? ['password'] : []),
      ...user.factors,
      ...identities.map(({ provider }) => provider),
    ].join(', '),
    Created: user.createdAt,
    'Last sign-in': user.lastSignInAt,
    Sessions: String(sessions.length),
    Devices: String(devices.length),
  });
}

function formOf({ username, phone, firstName, lastName, role, verified }: Details): object {
  return { username, phone, firstName, lastName, roles: role, emailVerified: verified };
}

function pageSize(typed: string): number {
  if (!/^[1-9]\d*$/.test(typed) || Number(typed) > 500)
    throw new InvalidArgumentError('Give a number from 1 to 500.');
  return Number(typed);
}

const addressOf = ({ email, phone, username, id }: User): string => email ?? phone ?? username ?? id;
const nameOf = ({ firstName, lastName }: User): string => [firstName, lastName].filter(Boolean).join(' ');
const statusOf = ({ status, email, emailVerified }: User): string =>
  status === 'active' && email && !emailVerified ? 'unverified' : status;
