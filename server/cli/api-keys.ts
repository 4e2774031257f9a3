import type { Command } from 'commander';
import { readTimeFilter } from '../admin/read-time.ts';
import { DAY } from '../kernel/clock.ts';
import { administer, operator, repeated, say, type Output } from './operate.ts';
import { printList } from './paging.ts';

const WHO = ['<user>', 'a user ID, email address, phone number or username'] as const;

interface NewKeyOptions extends Output {
  name: string;
  audience: string;
  scope?: string[];
  expires?: string;
}

export function apiKeyCommands(users: Command): void {
  const keys = users.command('api-keys').description('list, create and revoke a user’s API keys');
  const command = (name: string, description: string): Command =>
    keys
      .command(name)
      .description(description)
      .argument(...WHO)
      .option('--json', 'print JSON');

  command('list', 'list a user’s API keys').action((who: string, output: Output) =>
    administer(async ({ userApiKeys, userSearch }) => {
      const items = await userApiKeys.list(await userSearch.idOf(who));
      printList(
        output,
        { items, nextCursor: null },
        {
          empty: `${who} has no API keys.`,
          heading: ['ID', 'NAME', 'API', 'SCOPES', 'EXPIRES', 'LAST USED'],
          row: ({ id, name, audience, scopes, expiresAt, lastUsedAt }) => [
            id,
            name,
            audience,
            scopes.join(' '),
            expiresAt ?? 'never',
            lastUsedAt ?? 'never',
          ],
        },
      );
    }),
  );

  command('create', 'create an API key, print it once, and tell the user')
    .requiredOption('--name <name>', 'what the key is for')
    .requiredOption('--audience <uri>', 'an API that has api_keys: true')
    .option('--scope <scope>', 'a scope of that API; may be repeated', repeated)
    .option('--expires <time>', 'a date, or a date and time, in UTC; by default never')
    .action((who: string, { name, audience, scope: scopes = [], expires, ...output }: NewKeyOptions) =>
      administer(async ({ userApiKeys, userSearch }) => {
        const wanted = { name, audience, scopes, expiresAt: readTimeFilter(expires, DAY) ?? null };
        const made = await userApiKeys.create(await userSearch.idOf(who), wanted, operator());
        say(
          output,
          made,
          `The API key ${made.id} is created. Copy it now, since it is shown only once:\n${made.key}`,
        );
      }),
    );

  command('revoke', 'revoke an API key, and tell the user')
    .argument('<id>', 'the key’s ID')
    .action((who: string, id: string, output: Output) =>
      administer(async ({ userApiKeys, userSearch }) => {
        await userApiKeys.revoke(await userSearch.idOf(who), id, operator());
        say(output, { id }, `The API key ${id} is revoked.`);
      }),
    );
}
