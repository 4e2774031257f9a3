import type { Settings } from '../../../config/settings-schema.ts';
import type { AccountTable } from '../../../directory/users/account.ts';
import { holdsAddress, isProvisional } from '../../../directory/users/contacts.ts';
import type { Caller } from '../../../kernel/caller.ts';
import type { Clock } from '../../../kernel/clock.ts';
import type { Addresses, Route } from '../../../services/addresses/addresses.ts';
import type { Outbox } from '../../../services/notifications/outbox.ts';
import type { Limits } from '../../../services/rate-limits/limits.ts';
import { proofByCode } from '../../../sessions/evidence/credentials.ts';
import { withSentCode } from '../../../sessions/evidence/evidence.ts';
import type { CodeCheck } from '../../flow/code-check.ts';
import { flowExpired, withProgress, type Flow, type Flows, type Progress } from '../../flow/flows.ts';
import type { Risk } from '../../protection/risk.ts';
import type { RegistrationForm } from '../../registration/registration-form.ts';
import type { Registrations } from '../../registration/registrations.ts';
import type { Password } from '../password/password.ts';
import { pickRoute, type CodeSender } from './code-sender.ts';

interface Deps {
  flows: Flows;
  accounts: AccountTable;
  addresses: Addresses;
  registrations: Registrations;
  password: Password;
  codeSender: CodeSender;
  codeCheck: CodeCheck;
  outbox: Outbox;
  limits: Limits;
  risk: Risk;
  settings: Settings;
  clock: Clock;
}

/** A flow that verifies an address before it knows whose it is, and then goes on to a password or a registration. */
export class AddressFirst {
  constructor(private readonly deps: Deps) {}

  async identify(flow: Flow, address: string, caller: Caller): Promise<Flow> {
    const { flows, risk } = this.deps;
    await risk.ask(
      { action: 'identify', identifier: address, clientId: flow.origin.clientId, newDevice: true },
      caller,
    );
    return flows.update(flow.id, (current) => withProgress(current, { evidence: {}, address }));
  }

  /** Only the address that was given, so that these say nothing of any account. */
  routes(flow: Flow): Route[] {
    return this.deps.addresses.routesTo(this.addressOf(flow));
  }

  addressOf({ address, evidence }: Flow): string {
    if (!address || evidence.firstStep) throw flowExpired();
    return address;
  }

  async isRegistered(flow: Flow): Promise<boolean> {
    return (await this.deps.accounts.findByAddress(this.addressOf(flow))) !== undefined;
  }

  /** An account that has not verified the address does not stand in the way of registering it. */
  async isFree(flow: Flow): Promise<boolean> {
    const address = this.addressOf(flow);
    return !holdsAddress(await this.deps.accounts.findByAddress(address), address);
  }

  async send(flow: Flow, channel: string | undefined, caller: Caller): Promise<Flow> {
    const { accounts, codeSender, limits, outbox } = this.deps;
    const route = pickRoute(this.routes(flow), channel, flow.challenge);
    // This code can stand as a second factor, which none to a provisional address may.
    const withhold = isProvisional(await accounts.findByAddress(route.to), route.to);
    const deliver = (code: string, codeLife: number): Promise<void> =>
      outbox.send(
        route,
        { kind: 'address-code', code, codeLife },
        { lifetime: codeLife, locale: caller.locale, withhold },
      );
    const wantedBy = (now: Flow): boolean => now.address === route.to && !now.evidence.firstStep;
    const refund = flow.challenge?.codes.length ? undefined : await limits.unverifiedAddress(caller.ip);
    return codeSender
      .send(
        flow,
        { purpose: 'verify-address', about: route.to, subjectId: '', route, wantedBy, deliver },
        caller,
      )
      .catch(async (error: unknown) => {
        await refund?.();
        throw error;
      });
  }

  async verify(flow: Flow, code: string, caller: Caller): Promise<Flow> {
    const { codeCheck, limits, clock } = this.deps;
    const address = this.addressOf(flow);
    const passed = await codeCheck.useOnce(flow, code, caller, (current, { channel, to }) => {
      if (to !== address || current.evidence.firstStep) throw flowExpired();
      return { ...current, addressProof: proofByCode(channel, to, clock.now()) };
    });
    await limits.addressVerified(caller.ip);
    return passed.flow;
  }

  /** The code stands as the second factor, for an account that has no factor; and as the proof of an unverified address. */
  async withProof(flow: Flow, progress: Progress): Promise<Progress> {
    const [proof, address] = [this.#proofOf(flow), this.addressOf(flow)];
    if (!progress.evidence.account || !proof) return progress;
    // The code may have been sent before the address became the account's.
    const holder = await this.deps.accounts.findByAddress(address);
    return isProvisional(holder, address) || holder?.id !== progress.evidence.account.id
      ? progress
      : { ...progress, evidence: withSentCode(progress.evidence, proof) };
  }

  async register(flow: Flow, form: Omit<RegistrationForm, 'address'>, caller: Caller): Promise<Flow> {
    const { flows, registrations, password } = this.deps;
    if (!this.#proofOf(flow)) throw flowExpired();
    const registration = await registrations.attempt(
      { ...form, address: this.addressOf(flow) },
      caller,
      flow.origin.clientId,
    );
    // Of two calls at once, only one may spend the proof, or each would undo the other.
    await flows.update(flow.id, (current) => {
      if (!current.addressProof) throw flowExpired();
      return { ...current, addressProof: undefined };
    });
    return password.addressVerified(flow, registration, caller);
  }

  #proofOf({ addressProof }: Flow): Progress['addressProof'] {
    const { settings, clock } = this.deps;
    return addressProof && clock.now() - addressProof.at < settings.codes.flow ? addressProof : undefined;
  }
}
