import { queryValue } from '../../http/context.ts';
import { eventTypes } from '../../kernel/event-types.ts';
import { deliveryStatuses } from '../../services/webhooks/delivery.ts';
import type { WebhookDeliveries } from '../webhook-deliveries.ts';
import { confirmation, filtersIn, type ConsolePage } from './page.ts';
import { readSectionAs } from './section-editor.ts';
import { webhookNews } from './webhook-endpoints.ts';

const outcomes = new Map([
  ['resent', 'Queued to be sent again. Reload to see the result.'],
  ['nothing', 'No delivery to this endpoint has been given up or skipped.'],
]);

type Deps = Parameters<typeof webhookNews>[0] & { webhooks: WebhookDeliveries };

export function webhookPages(deps: Deps): ConsolePage[] {
  const { webhooks } = deps;
  return [
    {
      path: '/webhooks',
      async show(visit) {
        const { ctx } = visit;
        const [endpoints, deliveries] = await Promise.all([
          webhooks.endpoints(),
          webhooks.list(filtersIn(ctx, 'endpoint', 'status', 'type')),
        ]);
        const outcome = outcomes.get(queryValue(ctx, 'done'));
        const [editor, news] = [
          await readSectionAs(visit, deps, 'webhooks'),
          await webhookNews(deps).take(visit),
        ];
        return {
          view: 'webhooks',
          title: 'Webhooks',
          values: { endpoints, ...deliveries, statuses: deliveryStatuses, eventTypes, outcome, editor, news },
        };
      },
    },
    {
      path: '/webhooks/:id/enable',
      submit: ({ id, caller }) => webhooks.enable(id, caller).then(() => ['/webhooks', 'enabled']),
    },
    {
      path: '/webhooks/:id/resend-failed',
      form: true,
      show: async ({ id }) =>
        confirmation(
          `Send failed deliveries to ${(await webhooks.endpoint(id)).name} again?`,
          'Every delivery that was given up or skipped is queued again, with the same webhook-id. The events can be up to 30 days old, and can arrive out of order.',
          'Send again',
          '/webhooks',
        ),
      submit: async ({ id, caller }) => [
        `/webhooks?done=${(await webhooks.resendFailed(id, undefined, caller)) > 0 ? 'resent' : 'nothing'}`,
      ],
    },
    {
      path: '/webhooks/deliveries/:id/resend',
      submit: ({ id, caller }) => webhooks.resend(id, caller).then(() => ['/webhooks?done=resent']),
    },
  ];
}
