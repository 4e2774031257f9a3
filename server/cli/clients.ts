import { Option, type Command } from 'commander';
import type { ClientView, Kind } from '../admin/apps.ts';
import { PRESET_NAMES } from '../config/preset-names.ts';
import { clientCheckCommands } from './client-checks.ts';
import { clientImportCommand } from './clients-import.ts';
import { administer, operator, printTable, repeated, say, type Output } from './operate.ts';

interface NewClient extends Output {
  kind: Kind;
  preset?: string;
  url?: string;
  id?: string;
  redirectUri?: string[];
  postLogoutRedirectUri?: string[];
  origin?: string[];
  publicPath?: string[];
  api?: string[];
  addScope?: string[];
  firstParty?: true;
  admin?: true;
}

const PROXY_HINT =
  'Paste the lines for your proxy, and replace http://127.0.0.1:8080 with where the app listens.';
const SHOWN_ONCE = 'The secret is shown only once.';

export function clientCommands(program: Command): void {
  const clients = program
    .command('clients')
    .description('list, create, import and delete the apps that use Gatehouse');
  const command = (name: string, description: string): Command =>
    clients.command(name).description(description).option('--json', 'print JSON');

  command('list', 'list clients, including those in the settings file').action(({ json }: Output) =>
    administer(async ({ apps }) => {
      const list = await apps.list({ limit: Infinity });
      if (json) return console.log(JSON.stringify(list));
      if (list.items.length === 0)
        return console.log('There are no clients. Create one with: gatehouse clients create');
      const row = (client: ClientView): string[] => [
        client.client_id,
        client.client_name,
        client.source,
        client.hasSecret ? 'yes' : 'no',
        (client.redirect_uris as string[]).join(' '),
      ];
      printTable(['CLIENT', 'NAME', 'SOURCE', 'SECRET', 'REDIRECT URIS'], list.items.map(row));
    }),
  );

  command('create', 'create a client, and print the settings to paste into the app')
    .argument('<name>', 'shown to users when they sign in')
    .addOption(
      new Option('--kind <kind>', 'web, existing and machine (machine-to-machine) get a secret')
        .choices(['web', 'spa', 'native', 'machine', 'existing', 'forward-auth'] satisfies Kind[])
        .default('web'),
    )
    .addOption(
      new Option('--preset <app>', 'which existing app it is')
        .choices(PRESET_NAMES)
        .implies({ kind: 'existing' }),
    )
    .option('--url <url>', 'where users open the app; a preset works out the redirect URIs from it')
    .option('--id <client_id>', 'the client ID (default: a UUID)')
    .option('--redirect-uri <uri>', 'a callback URL; can be repeated', repeated)
    .option('--post-logout-redirect-uri <uri>', 'where users return after signing out', repeated)
    .option('--origin <origin>', 'where users open a forward-auth app; can be repeated', repeated)
    .option('--public-path <path>', 'a path of it that needs no sign-in; can be repeated', repeated)
    .option('--api <audience>', 'an API that it may call', repeated)
    .option('--add-scope <scope>', 'a scope that it gets without asking; can be repeated', repeated)
    .option('--first-party', 'your own app: no consent page')
    .option('--admin', 'let a machine-to-machine client use the admin API')
    .addHelpText(
      'after',
      '\nExample:\n  gatehouse clients create Shop --first-party --redirect-uri https://shop.example/callback',
    )
    .action((name: string, options: NewClient) =>
      administer(async ({ apps }) => {
        const settings = {
          client_id: options.id,
          client_name: name,
          preset: options.preset,
          client_uri: options.url,
          redirect_uris: options.redirectUri,
          post_logout_redirect_uris: options.postLogoutRedirectUri,
          apis: options.api,
          add_scopes: options.addScope,
          first_party: options.firstParty,
          admin: options.admin,
          ...((options.origin ?? options.publicPath) && {
            forward_auth: { origins: options.origin ?? [], public_paths: options.publicPath },
          }),
        };
        const client = await apps.create(options.kind, settings, operator());
        const proxies = apps.proxyLines(client.client_id).map(({ proxy, lines }) => `# ${proxy}\n${lines}`);
        if (proxies.length > 0) return say(options, client, [...proxies, PROXY_HINT].join('\n\n'));
        const steps = client.setup?.map(({ where, text }) => `# ${where}\n${text}`).join('\n\n');
        const paste = steps ?? apps.settingsToPaste(client.client_id, client.client_secret);
        say(options, client, `${paste}${client.client_secret ? `\n\n${SHOWN_ONCE}` : ''}`);
      }),
    );

  clientImportCommand(clients);
  clientCheckCommands(command);

  command('rotate-secret', 'rotate a client secret; the old one works for a while longer')
    .argument('<client_id>', 'the client ID, as `clients list` shows it')
    .option('--overlap <duration>', 'how long the old secret still works; 0s after a leak', '24h')
    .action((id: string, options: Output & { overlap: string }) =>
      administer(async ({ apps }) => {
        const client = await apps.rotateSecret(id, options.overlap, operator());
        const old = client.oldSecretEndsAt ? `works until ${client.oldSecretEndsAt}` : 'no longer works';
        say(
          options,
          client,
          `OIDC_CLIENT_SECRET=${client.client_secret}\n\n${SHOWN_ONCE} The old one ${old}.`,
        );
      }),
    );

  command('delete', 'delete a client, and revoke its tokens')
    .argument('<client_id>', 'the client ID, as `clients list` shows it')
    .action((id: string, output: Output) =>
      administer(async ({ apps }) => {
        await apps.delete(id, operator());
        say(output, { client_id: id }, `${id} is deleted.`);
      }),
    );
}
