import { z } from 'zod';
import { testOutcome, type SettingsTests } from '../settings-tests.ts';
import { about, endpoint, type AdminEndpoint } from './endpoint.ts';

const testMessage = z.strictObject({
  to: z.string().describe('An email address, or a phone number.'),
  channel: z.enum(['email', 'sms', 'whatsapp']).optional().describe('By default `email`.'),
});

/** A test that fails is still answered with 200: its `ok` is false. */
export function settingsTestEndpoints({ settingsTests }: { settingsTests: SettingsTests }): AdminEndpoint[] {
  return [
    endpoint(
      'POST test-message',
      {
        operationId: 'sendTestMessage',
        summary: 'Send a test email or phone message, and get the outcome',
        body: testMessage,
        answer: testOutcome,
      },
      ({ body, caller }) => settingsTests.message(body.to, body.channel ?? 'email', caller),
    ),
    endpoint(
      'POST webhooks/:id/test',
      about('testWebhook', 'Send a test event to a webhook endpoint, and get its answer', testOutcome),
      ({ id, caller }) => settingsTests.webhook(id, caller),
    ),
    endpoint(
      'POST upstreams/:id/check',
      about('checkUpstream', 'Check an identity provider’s discovery document', testOutcome),
      ({ id, caller }) => settingsTests.upstream(id, caller),
    ),
  ];
}
