import { text } from 'node:stream/consumers';
import { InvalidArgumentError, Option, type Command } from 'commander';
import type { User } from '../admin/shapes.ts';
import type { Admin } from '../wiring/admin.ts';
import { administer, operator, printFacts, printTable, repeated, say, type Output } from './operate.ts';

interface Details extends Output {
  phone?: string;
  firstName?: string;
  lastName?: string;
  role?: string[];
  verified?: true;
}

const WHO = ['<user>', 'an id, email address or phone number'] as const;

export function userCommands(program: Command): Command {
  const users = program.command('users').description('find, create, change, import and export users');
  const command = (name: string, description: string): Command =>
    users.command(name).description(description).option('--json', 'print JSON');
  const withDetails = (one: Command): Command =>
    one
      .option('--phone <number>', 'taken as proved')
      .option('--first-name <name>', 'the given name')
      .option('--last-name <name>', 'the family name')
      .option('--role <role>', 'repeat it for several; together they are all of the roles', repeated)
      .option('--verified', 'you vouch for the email address');

  command('list', 'list users, newest first, or search them')
    .argument('[search]', 'an id, or the start of an address, phone, name or mail domain')
    .option('--role <role>', 'only those with this role')
    .addOption(new Option('--status <status>', 'only these').choices(['active', 'disabled']))
    .option('--limit <count>', 'how many, up to 500 (default: 50)', pageSize)
    .option('--cursor <cursor>', 'go on from where a page ended')
    .action((q: string | undefined, { json, ...filter }: Output) =>
      administer(async ({ userSearch }) => {
        const list = await userSearch.list({ q, ...filter });
        if (json) return console.log(JSON.stringify(list));
        if (list.items.length === 0) return console.log('No users match.');
        printTable(
          ['ID', 'ADDRESS', 'NAME', 'ROLES', 'STATUS'],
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

  command('show', 'show a user, with sessions, devices and factors')
    .argument(...WHO)
    .action((who: string, { json }: Output) => administer((admin) => show(admin, who, json)));

  withDetails(command('create', 'create a user, who is sent a link to choose a password unless you give one'))
    .argument('[email]', 'leave it out for a user with only a --phone')
    .option('--password-stdin', 'read the password from standard input')
    .option('--no-invite', 'send nothing')
    .addHelpText('after', '\nMail is queued, and leaves when the server runs.')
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

  withDetails(command('update', 'change addresses, names or roles; an empty value removes one'))
    .argument(...WHO)
    .option('--email <address>', 'unverified, unless with --verified')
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
  act('disable', 'stop a user from signing in, and end every token', 'is disabled', ({ users }, id) =>
    users.disable(id, operator()),
  );
  act('enable', 'let a disabled user sign in again', 'is enabled', ({ users }, id) =>
    users.enable(id, operator()),
  );
  act('unlock', 'forget wrong passwords and codes', 'is unlocked', ({ userAccess }, id) =>
    userAccess.unlock(id, operator()),
  );
  act('send-reset', 'send a link that sets the password', 'will get a link', ({ userAccess }, id) =>
    userAccess.sendReset(id, operator()),
  );
  act(
    'disconnect',
    'disconnect every other provider',
    'has no other provider now',
    async ({ userAccess }, id) => {
      for (const identity of await userAccess.identities(id))
        await userAccess.removeIdentity(id, identity.id, operator());
    },
  );
  command('sign-out', 'end every session and token, and forget every device')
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
  act('delete', 'delete a user for good', 'is deleted', ({ users }, id) => users.delete(id, operator()));
  return users;
}

async function show(
  { userSearch, userAccess }: Admin,
  who: string,
  json: boolean | undefined,
): Promise<void> {
  const id = await userSearch.idOf(who);
  const [user, sessions, devices, identities] = [
    await userAccess.detail(id),
    await userAccess.sessions(id),
    await userAccess.devices(id),
    await userAccess.identities(id),
  ];
  if (json) return console.log(JSON.stringify({ ...user, sessions, devices, identities }));
  printFacts({
    Id: id,
    Email: user.email && `${user.email}${user.emailVerified ? '' : ' (unverified)'}`,
    Phone: user.phone,
    'Provisional until': user.provisional?.until ?? null,
    'Codes go to': [user.provisional?.previousEmail, user.provisional?.previousPhone]
      .filter(Boolean)
      .join(', '),
    Name: nameOf(user),
    Roles: user.roles.join(', '),
    Status: user.status,
    'Locked until': user.lockedUntil,
    'Signs in by': [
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

function formOf({ phone, firstName, lastName, role, verified }: Details): object {
  return { phone, firstName, lastName, roles: role, emailVerified: verified };
}

function pageSize(typed: string): number {
  if (!/^[1-9]\d*$/.test(typed) || Number(typed) > 500)
    throw new InvalidArgumentError('Give a number from 1 to 500.');
  return Number(typed);
}

const addressOf = ({ email, phone, id }: User): string => email ?? phone ?? id;
const nameOf = ({ firstName, lastName }: User): string => [firstName, lastName].filter(Boolean).join(' ');
const statusOf = ({ status, email, emailVerified }: User): string =>
  status === 'active' && email && !emailVerified ? 'unverified' : status;
