import { text } from 'node:stream/consumers';
import { Option, type Command } from 'commander';
import type { List } from '../admin/lists.ts';
import { readMetadata } from '../admin/metadata-editor.ts';
import type { User } from '../admin/shapes.ts';
import type { Admin } from '../wiring/admin.ts';
import { apiKeyCommands } from './api-keys.ts';
import { approvalCommands } from './approvals.ts';
import { administer, operator, printFacts, repeated, say, type Output } from './operate.ts';
import { printList, withPaging } from './paging.ts';

interface Details extends Output {
  username?: string;
  phone?: string;
  firstName?: string;
  lastName?: string;
  role?: string[];
  group?: string[];
  picture?: string;
  appMetadata?: string;
  userMetadata?: string;
  verified?: true;
  requirePasswordChange?: boolean;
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
      .option('--group <name>', 'a group; can be repeated, and replaces all existing groups', repeated)
      .option('--picture <url>', 'the URL of a picture')
      .option('--app-metadata <json>', 'a JSON merge patch for what only admins can write')
      .option('--user-metadata <json>', 'a JSON merge patch for what the user can write too')
      .option('--require-password-change', 'make the user choose another password at their next sign-in')
      .option('--no-require-password-change', 'withdraw that requirement')
      .option('--verified', 'mark the email address as verified');

  withPaging(command('list', 'list users, newest first, or search them'))
    .argument(
      '[search]',
      'a user ID, or the start of an email address, phone number, username, name or domain',
    )
    .option('--role <role>', 'only users with this role, their own or a group’s')
    .option('--group <group>', 'only members of the group with this name or ID')
    .addOption(new Option('--status <status>', 'only users with this status').choices(['active', 'disabled']))
    .action((q: string | undefined, { json, ...filter }: Output) =>
      administer(async ({ userSearch, pending }) => {
        printUsers({ json }, await userSearch.list({ q, ...filter }));
        for (const { address } of q && !json ? await pending.matching(q) : [])
          say({}, {}, `${address} has signed up, and becomes a user once it is verified.`);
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

  withDetails(
    command(
      'update',
      'change username, email, phone, name, roles, groups or metadata; an empty value removes one',
    ),
  )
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
        say(
          options,
          await userAccess.detail(id),
          `${who} is signed out everywhere. Any API keys are revoked.`,
        );
      });
    });
  act('delete', 'delete a user permanently', 'is deleted', ({ users }, id) => users.delete(id, operator()));
  approvalCommands(users);
  apiKeyCommands(users);
  return users;
}

async function show(
  { userSearch, userAccess, accessReports }: Admin,
  who: string,
  json: boolean | undefined,
): Promise<void> {
  const id = await userSearch.idOf(who);
  const [user, sessions] = [await userAccess.detail(id), await userAccess.sessions(id)];
  const items: Record<string, { provider?: string }[] | undefined> = {};
  for (const list of userAccess.lists) items[list.path] = await userAccess.itemsOf(list, id);
  if (json) return console.log(JSON.stringify({ ...user, sessions, ...items }));
  const { devices = [], identities = [] } = items;
  const inherited = (await accessReports.ofUser(id)).roles.filter(({ groups }) => groups.length > 0);
  const asJson = (metadata: object): string => JSON.stringify(metadata).replace(/^{}$/, '');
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
    Picture: user.picture,
    Roles: user.roles.join(', '),
    Groups: user.groups.join(', '),
    'Roles through groups': inherited.map(({ role, groups }) => `${role} (${groups.join(', ')})`).join(', '),
    'App metadata': asJson(user.appMetadata),
    'User metadata': asJson(user.userMetadata),
    Status: user.lockedUntil && user.status === 'active' ? 'locked' : user.status,
    Approval: user.approvalPending ? 'pending' : null,
    'Password change': user.passwordChangeRequired ? 'required' : null,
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

function formOf({ username, phone, firstName, lastName, role, verified, ...more }: Details): object {
  const patchOf = (kind: 'appMetadata' | 'userMetadata'): object | null | undefined =>
    more[kind] === '' ? null : more[kind] === undefined ? undefined : readMetadata(more[kind], kind);
  return {
    username,
    phone,
    firstName,
    lastName,
    roles: role,
    emailVerified: verified,
    passwordChangeRequired: more.requirePasswordChange,
    groups: more.group,
    picture: more.picture,
    appMetadata: patchOf('appMetadata'),
    userMetadata: patchOf('userMetadata'),
  };
}

export function printUsers(output: Output, list: List<User>): void {
  printList(output, list, {
    empty: 'No users match.',
    heading: ['ID', 'EMAIL OR PHONE', 'NAME', 'ROLES', 'STATUS'],
    row: (user) => [user.id, addressOf(user), nameOf(user), user.effectiveRoles.join(', '), statusOf(user)],
  });
}

const addressOf = ({ email, phone, username, id }: User): string => email ?? phone ?? username ?? id;
const nameOf = ({ firstName, lastName }: User): string => [firstName, lastName].filter(Boolean).join(' ');
function statusOf({
  status,
  approvalPending,
  email,
  emailVerified,
  lockedUntil,
}: User & { lockedUntil?: string | null }): string {
  if (status !== 'active') return status;
  if (approvalPending) return 'awaiting approval';
  if (lockedUntil) return 'locked';
  return email && !emailVerified ? 'unverified' : status;
}
