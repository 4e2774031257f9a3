import type { Command } from 'commander';
import type { PreviewRequest } from '../admin/app-checks.ts';
import { administer, operator, repeated, say, type Output } from './operate.ts';

const CLIENT = ['<client_id>', 'the client ID, as `clients list` shows it'] as const;

export function clientCheckCommands(command: (name: string, description: string) => Command): void {
  command('access', 'show or set who may use a client; users who lose access are signed out of it')
    .argument(...CLIENT)
    .option('--role <role>', 'admit users with this role; can be repeated', repeated)
    .option('--group <group>', 'admit the members of this group; can be repeated', repeated)
    .option('--everyone', 'remove the rule')
    .action(
      (id: string, options: Output & { role?: string[]; group?: string[]; everyone?: true }, self: Command) =>
        administer(async ({ apps }) => {
          const { role: roles, group: groups, everyone } = options;
          if (everyone && (roles ?? groups)) self.error('--everyone cannot go with --role or --group.');
          if (everyone ?? roles ?? groups)
            await apps.update(id, { access: everyone ? null : { roles, groups } }, operator());
          const access = apps.show(id).access as { roles: string[]; groups: string[] } | undefined;
          const lines = access && [
            `Roles: ${access.roles.join(', ') || 'none'}`,
            `Groups: ${access.groups.join(', ') || 'none'}`,
          ];
          say(options, { access: access ?? null }, lines?.join('\n') ?? `Everyone may use ${id}.`);
        }),
    );

  command('problems', 'list a client’s recent refused requests, with the fix for each')
    .argument(...CLIENT)
    .action((id: string, output: Output) =>
      administer(async ({ appChecks }) => {
        const items = await appChecks.problems(id);
        const blocks = items.map(({ at, error, detail, fix }) => `${at}  ${error}\n  ${detail}\n  ${fix}`);
        say(
          output,
          { items },
          blocks.join('\n\n') || `No request from ${id} has been refused in the last 7 days.`,
        );
      }),
    );

  command('preview', 'show the claims that a user’s tokens for a client would have')
    .argument(...CLIENT)
    .argument('<user>', 'a user ID, email address, phone number or username')
    .option('--scope <scopes>', 'what the app asks for (default: openid profile email, and the API’s scopes)')
    .option('--audience <audience>', 'the API (default: the client’s first)')
    .action((id: string, user: string, options: Output & Omit<PreviewRequest, 'user'>) =>
      administer(async ({ appChecks }) => {
        const preview = await appChecks.preview(id, { ...options, user }, operator());
        say(options, preview, JSON.stringify(preview, undefined, 2));
      }),
    );
}
