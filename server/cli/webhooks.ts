import { InvalidArgumentError, Option, type Command } from 'commander';
import { LARGEST_PAGE } from '../admin/lists.ts';
import type { DeliveryFilter } from '../admin/webhook-deliveries.ts';
import { eventTypes } from '../kernel/event-types.ts';
import { deliveryStatuses } from '../services/webhooks/delivery.ts';
import { administer, operator, printTable, say, type Output } from './operate.ts';

const ENDPOINT = ['<endpoint>', 'its id or name'] as const;

export function webhookCommands(program: Command): void {
  const group = program.command('webhooks').description('list webhook deliveries, and send them again');
  const command = (name: string, description: string): Command =>
    group.command(name).description(description).option('--json', 'print JSON');

  command('list', 'show each endpoint, and whether it is failing').action(({ json }: Output) =>
    administer(async ({ webhooks }) => {
      const items = await webhooks.endpoints();
      if (json) return console.log(JSON.stringify({ items }));
      if (items.length === 0)
        return console.log(
          'There are no endpoints. Add one in the console, or with: gatehouse settings set webhooks',
        );
      printTable(
        ['ID', 'NAME', 'EVENTS', 'STATUS', 'PROBLEM'],
        items.map(({ id, name, events, status, problem }) => [
          id,
          name,
          events.join(', '),
          status,
          problem ?? '',
        ]),
      );
    }),
  );

  command('deliveries', 'list deliveries, newest first')
    .option('--endpoint <endpoint>', 'only those to the endpoint with this id or name')
    .addOption(new Option('--status <status>', 'only these').choices(deliveryStatuses))
    .option('--type <event>', 'only this event, such as user.created', eventType)
    .option('--limit <count>', `how many, up to ${LARGEST_PAGE} (default: 50)`, pageSize)
    .option('--cursor <cursor>', 'go on from where a page ended')
    .action(({ json, ...filter }: Output & DeliveryFilter) =>
      administer(async ({ webhooks }) => {
        const list = await webhooks.list(filter);
        if (json) return console.log(JSON.stringify(list));
        if (list.items.length === 0) return console.log('No deliveries match.');
        printTable(
          ['ID', 'ENDPOINT', 'EVENT', 'STATUS', 'ATTEMPTS', 'NEXT TRY', 'LAST ERROR'],
          list.items.map((one) => [
            one.id,
            one.endpoint ?? one.endpointId,
            one.type,
            one.status,
            String(one.attempts),
            one.nextAttemptAt ?? '',
            one.lastError ?? '',
          ]),
        );
        if (list.nextCursor) console.log(`\nThere are more. Add: --cursor ${list.nextCursor}`);
      }),
    );

  command('resend', 'send one delivery again, with the same webhook-id')
    .argument('<delivery>', 'its id')
    .action((id: string, output: Output) =>
      administer(async ({ webhooks }) =>
        say(output, await webhooks.resend(id, operator()), 'Queued. A running server sends it at once.'),
      ),
    );

  command('resend-failed', "send an endpoint's failed and skipped deliveries again")
    .argument(...ENDPOINT)
    .option('--from <time>', 'only events from then on: a date, or a time in ISO 8601')
    .action((endpoint: string, options: Output & { from?: string }) =>
      administer(async ({ webhooks }) => {
        const count = await webhooks.resendFailed(endpoint, options.from, operator());
        say(options, { count }, `Queued ${count} ${count === 1 ? 'delivery' : 'deliveries'}.`);
      }),
    );

  command('enable', 'enable an endpoint that was disabled because it answered 410')
    .argument(...ENDPOINT)
    .action((endpoint: string, output: Output) =>
      administer(async ({ webhooks }) => {
        const enabled = await webhooks.enable(endpoint, operator());
        say(
          output,
          enabled,
          `Enabled. To send what it missed: gatehouse webhooks resend-failed ${enabled.id}`,
        );
      }),
    );
}

function eventType(typed: string): string {
  if (eventTypes.some((type) => type === typed)) return typed;
  throw new InvalidArgumentError(`Give one of: ${eventTypes.join(', ')}.`);
}

function pageSize(typed: string): number {
  if (/^[1-9]\d*$/.test(typed) && Number(typed) <= LARGEST_PAGE) return Number(typed);
  throw new InvalidArgumentError(`Give a whole number from 1 to ${LARGEST_PAGE}.`);
}
