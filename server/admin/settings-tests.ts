import { randomInt, randomUUID } from 'node:crypto';
import { z } from 'zod';
import type { Uses } from '../config/base.ts';
import type { UpstreamSettings } from '../config/upstream-schema.ts';
import type { Caller } from '../kernel/caller.ts';
import { MINUTE } from '../kernel/clock.ts';
import { Refusal } from '../kernel/refusal.ts';
import { newSecret } from '../kernel/secrets.ts';
import { causeOf } from '../kernel/start-error.ts';
import { refuseProblems } from '../kernel/validation.ts';
import { readable, type Addresses, type Channel } from '../services/addresses/addresses.ts';
import type { Events } from '../services/audit/events.ts';
import type { Notice } from '../services/notifications/notice.ts';
import type { Outbox } from '../services/notifications/outbox.ts';
import type { Limits } from '../services/rate-limits/limits.ts';
import { endpointsIn } from '../services/webhooks/delivery.ts';
import { signedPost } from '../services/webhooks/signed-post.ts';
import { ENDPOINT_ANSWERS_WITHIN, hintFor } from '../services/webhooks/webhooks.ts';
import { labelOf } from '../sign-in/methods/upstream/presets.ts';
import type { Provider } from '../sign-in/methods/upstream/provider.ts';
import type { WebhookDeliveries } from './webhook-deliveries.ts';

const LONGEST_ANSWER = 1000;

export const testOutcome = z.object({
  ok: z.boolean(),
  detail: z.string().describe('What happened, or why it failed.'),
  responseStatus: z.int().optional().describe('From a webhook endpoint that answered.'),
  responseBody: z.string().optional().describe(`The first ${LONGEST_ANSWER} characters.`),
});

export type TestOutcome = z.infer<typeof testOutcome>;

interface Deps extends Uses<'config' | 'settings' | 'clock'> {
  addresses: Addresses;
  outbox: Outbox;
  limits: Limits;
  events: Events;
  webhooks: WebhookDeliveries;
  providerFor: (upstream: UpstreamSettings, redirectUri: string) => Promise<Provider>;
}

/** Tries what the settings name, once and past every queue, and tells what came of it. */
export class SettingsTests {
  constructor(private readonly deps: Deps) {}

  get channels(): Channel[] {
    return this.deps.outbox.channels;
  }

  async message(typed: string, wanted: string, caller: Caller): Promise<TestOutcome> {
    const { addresses, outbox, limits } = this.deps;
    const channel = this.channels.find((name) => name === wanted);
    if (!channel) throw new Refusal('VALIDATION_FAILED', { fields: { channel: { id: 'noChannel' } } });
    const { address: to, problem } = addresses.readReachable(typed, channel === 'email' ? 'email' : 'phone');
    refuseProblems({ to: problem });
    await limits.message('test', to);
    // WhatsApp's vendors send nothing but codes. This one opens nothing.
    const code = String(randomInt(100_000, 1_000_000));
    const notice: Notice =
      channel === 'email' ? { kind: 'test' } : { kind: 'address-code', code, codeLife: 5 * MINUTE };
    const failure = await outbox.sendAtOnce({ channel, to }, notice);
    const outcome =
      failure === undefined ? { ok: true, detail: this.#taken(channel, to) } : { ok: false, detail: failure };
    return this.#recorded(outcome, caller, { section: channel === 'email' ? 'mail' : 'phone', channel }, to);
  }

  async webhook(idOrName: string, caller: Caller): Promise<TestOutcome> {
    const { webhooks, settings, clock } = this.deps;
    const { id, name } = await webhooks.endpoint(idOrName);
    const endpoint = endpointsIn(settings).find((one) => one.id === id);
    if (!endpoint) throw new Refusal('NOT_FOUND', { reason: 'endpoint' });
    const body = {
      type: 'webhook.test',
      timestamp: new Date(clock.now()).toISOString(),
      data: { actor: caller.actor },
    };
    const outcome = await signedPost(
      endpoint,
      `msg_${randomUUID()}`,
      body,
      clock.now(),
      ENDPOINT_ANSWERS_WITHIN,
    ).then(
      ({ ok, status, text }): TestOutcome => ({
        ok,
        detail: `${name} answered ${status}${ok ? '' : hintFor(status)}`.replace(/\.?$/, '.'),
        responseStatus: status,
        responseBody: text
          .slice(0, LONGEST_ANSWER)
          .toWellFormed()
          .replace(/(?![\n\t])\p{Cc}/gu, ''),
      }),
      (error: unknown) => ({ ok: false, detail: `${name} gave no answer. ${causeOf(error)}` }),
    );
    return this.#recorded(outcome, caller, { section: 'webhooks', endpointId: id, endpoint: name });
  }

  /** Takes the first step of a sign-in, which reads and checks the provider's discovery document. */
  async upstream(id: string, caller: Caller): Promise<TestOutcome> {
    const { settings, config, providerFor } = this.deps;
    const upstream = settings.upstreams.find((one) => one.id === id);
    if (!upstream) throw new Refusal('NOT_FOUND', { reason: 'upstreamId' });
    if (upstream.type === 'github') throw new Refusal('CONFLICT', { reason: 'noDiscovery' });
    const provider = await providerFor(upstream, `${config.issuer}/upstreams/${id}/callback`);
    const name = labelOf(upstream);
    const outcome = await provider
      .authorizationUrl({ state: newSecret(), nonce: newSecret(), verifier: newSecret() })
      .then(
        (url) => ({
          ok: true,
          detail: `The discovery document of ${name} is valid, and sends users to ${url.replace(/\?.*/, '')}. Only a sign-in can check the client ID, the secret and the redirect URI.`,
        }),
        (error: unknown) => ({
          ok: false,
          detail: `The discovery document of ${name} cannot be used: ${causeOf(error)}. Check the issuer, and that this server can reach it.`,
        }),
      );
    return this.#recorded(outcome, caller, { section: 'upstreams', upstream: id });
  }

  #taken(channel: Channel, to: string): string {
    const { config, settings } = this.deps;
    if (channel === 'email' && !config.environment.SMTP_URL)
      return 'The message is in the local inbox. It was not mailed, because SMTP_URL is not set.';
    if (channel !== 'email' && settings.phone?.[channel]?.provider === 'inbox')
      return 'The message is in the local inbox. It was not sent, because the provider is inbox.';
    return channel === 'email'
      ? `Your mail server accepted a message for ${readable(to)}. Check that it arrives, and not as spam.`
      : `Your provider accepted a message for ${readable(to)}, with a sample code. Check that it arrives.`;
  }

  async #recorded(
    outcome: TestOutcome,
    caller: Caller,
    about: object,
    identifier?: string,
  ): Promise<TestOutcome> {
    await this.deps.events.record('settings.tested', {
      caller,
      identifier,
      details: { ...about, ok: outcome.ok },
    });
    return outcome;
  }
}
