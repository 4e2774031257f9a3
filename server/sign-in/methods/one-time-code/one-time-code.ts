import { provedAddressesOf, type Addresses, type Route } from '../../../services/addresses/addresses.ts';
import type { Registrations } from '../../registration/registrations.ts';
import type { Events } from '../../../services/audit/events.ts';
import type { Settings } from '../../../config/settings-schema.ts';
import type { Caller } from '../../../kernel/caller.ts';
import type { Clock } from '../../../kernel/clock.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import type { Transactions } from '../../../kernel/transactions.ts';
import { occasion } from '../../../services/notifications/notice.ts';
import type { Outbox } from '../../../services/notifications/outbox.ts';
import { hasFactor, type Evidence } from '../../../sessions/evidence/evidence.ts';
import { flowExpired, type Flow, type Flows } from '../../flow/flows.ts';
import { nextStep, type Requirement, type Step } from '../../../sessions/evidence/next-step.ts';
import { pickRoute, type CodeOrder, type CodeSender } from './code-sender.ts';
import { withItsCodes } from './step-up.ts';

interface Deps {
  flows: Flows;
  registrations: Registrations;
  addresses: Addresses;
  codeSender: CodeSender;
  outbox: Outbox;
  events: Events;
  transactions: Transactions;
  settings: Settings;
  clock: Clock;
}

interface Owed {
  routes: Route[];
  order(route: Route, caller: Caller): CodeOrder;
}

/** An unverified account's code follows its password, so it has a second step's budgets, which no stranger can spend. */
export function purposeOf(evidence: Evidence, requirement: Requirement): Step['kind'] {
  return evidence.unverifiedEmail === 'owed' ? 'second-step' : nextStep(evidence, requirement).kind;
}

/** The code that a sign-in owes, and where it may go. For an account that has a factor, none is a second step. */
export class OwedCodes {
  constructor(private readonly deps: Deps) {}

  async routes(flow: Flow): Promise<Route[]> {
    return (await this.#owed(flow))?.routes ?? [];
  }

  /** Where there is a choice of channel, the person makes it first. */
  async sendIfNoChoice(flow: Flow, caller: Caller): Promise<Flow> {
    const owed = await this.#owed(flow);
    if (!owed || owed.routes.length > 1) return flow;
    return this.#send('sendUnlessSent', flow, owed, undefined, caller);
  }

  async send(flow: Flow, channel: string | undefined, caller: Caller): Promise<Flow> {
    const owed = await this.#owed(flow);
    if (!owed) throw flowExpired();
    return this.#send('send', flow, owed, channel, caller);
  }

  async #send(
    how: 'send' | 'sendUnlessSent',
    flow: Flow,
    owed: Owed,
    channel: string | undefined,
    caller: Caller,
  ): Promise<Flow> {
    const { flows, codeSender } = this.deps;
    const holder = await withItsCodes(flows, flow);
    const order = owed.order(
      pickRoute(owed.routes, channel, how === 'send' ? holder.challenge : undefined),
      caller,
    );
    if (holder === flow) return codeSender[how](flow, order, caller);
    const { expiresAt } = await codeSender[how](
      holder,
      { ...order, budget: 'step-up', wantedBy: undefined },
      caller,
    );
    return flows.update(flow.id, (own) => ({ ...own, expiresAt: Math.max(own.expiresAt, expiresAt) }));
  }

  async #owed(flow: Flow): Promise<Owed | undefined> {
    const { flows, registrations, addresses, settings } = this.deps;
    const purpose = purposeOf(flow.evidence, flow.requirement);
    const wantedBy = (now: Flow): boolean =>
      now.address === flow.address && purposeOf(now.evidence, now.requirement) === purpose;

    if (purpose === 'verify-address') {
      if (flow.evidence.addressProved) return undefined;
      const registration = await registrations.find(flow.evidence.registrationId ?? '');
      if (!registration || addresses.routesTo(registration.address).length === 0)
        throw flowExpired('registrationGone');
      const { id: subjectId, address: about } = registration;
      return {
        routes: addresses.routesTo(about),
        order: (route, caller) => ({
          purpose,
          about,
          subjectId,
          route,
          wantedBy,
          waitFor: route.channel === 'email' && !registration.identity ? settings.codes.verify_link : 0,
          deliver: (code, codeLife) =>
            registrations.sendProof(registration, route, { code, codeLife }, flow.origin, caller),
        }),
      };
    }
    const unverified = flow.evidence.unverifiedEmail === 'owed';
    if (purpose !== 'second-step' || (hasFactor(flow.evidence) && !unverified)) return undefined;
    const account = await flows.accountOf(flow);
    const routes = addresses.routesTo(...(unverified ? [flow.address ?? ''] : provedAddressesOf(account)));
    if (routes.length === 0) throw new Refusal('FORBIDDEN', { reason: 'noChannel' });
    return {
      routes,
      order: (route, caller) => ({
        purpose,
        about: account.id,
        subjectId: account.id,
        route,
        wantedBy,
        deliver: (code, codeLife) =>
          this.#sendSignInCode(flow, account.id, route, { code, codeLife }, caller),
      }),
    };
  }

  #sendSignInCode(
    flow: Flow,
    accountId: string,
    route: Route,
    sent: { code: string; codeLife: number },
    caller: Caller,
  ): Promise<void> {
    const { outbox, events, transactions, clock } = this.deps;
    return transactions.run(async () => {
      const options = { accountId, lifetime: sent.codeLife, locale: caller.locale };
      const kind = flow.evidence.unverifiedEmail === 'owed' ? 'verify-account' : 'sign-in-code';
      await outbox.send(route, { kind, ...sent, ...occasion(caller, clock) }, options);
      const details = { method: route.channel };
      await events.record('login.challenged', {
        accountId,
        identifier: route.to,
        clientId: flow.origin.clientId,
        caller,
        details,
      });
    });
  }
}
