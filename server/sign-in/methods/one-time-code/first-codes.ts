import type { Uses } from '../../../config/base.ts';
import type { Account, AccountTable } from '../../../directory/users/account.ts';
import { isProvisional, mainAddress, verifiedAddressesOf } from '../../../directory/users/contacts.ts';
import type { Caller } from '../../../kernel/caller.ts';
import { Refusal } from '../../../kernel/refusal.ts';
import { kindOf, type Addresses, type Route } from '../../../services/addresses/addresses.ts';
import type { Events } from '../../../services/audit/events.ts';
import { occasion, type Notice } from '../../../services/notifications/notice.ts';
import type { Outbox } from '../../../services/notifications/outbox.ts';
import type { Limits } from '../../../services/rate-limits/limits.ts';
import { proofByCode } from '../../../sessions/evidence/credentials.ts';
import { budgetOf, type SentCode } from '../../flow/challenge.ts';
import type { CodeCheck } from '../../flow/code-check.ts';
import { flowExpired, withProgress, type Flow, type Flows } from '../../flow/flows.ts';
import type { MethodList } from '../../flow/method-list.ts';
import type { Answer, DeviceTrust, SignInMethod } from '../../flow/method.ts';
import { pickRoute, type CodeOrder, type CodeSender } from './code-sender.ts';

interface Deps extends Uses<'settings' | 'clock' | 'transactions'> {
  flows: Flows;
  methods: MethodList;
  accounts: AccountTable;
  addresses: Addresses;
  devices: DeviceTrust;
  codeSender: CodeSender;
  codeCheck: CodeCheck;
  limits: Limits;
  outbox: Outbox;
  events: Events;
}

const PURPOSE = 'first-factor';

/** What a code for an address with no account is sent for. */
export const NO_ACCOUNT = '';

/** A code is void once its account's credentials have changed, as a link is. */
export function codeSubjectOf(account: Account | undefined): string {
  return account ? `${account.credentialVersion} ${account.id}` : NO_ACCOUNT;
}

/** The account that a code to this address opens. An unverified address is used only for one that has no verified one. */
export function openedBy(address: string, holder: Account | undefined): Account | undefined {
  if (!holder || isProvisional(holder, address)) return undefined;
  return [mainAddress(holder), ...verifiedAddressesOf(holder)].includes(address) ? holder : undefined;
}

export function awaitsFirstCode({ challenge }: Flow): boolean {
  return challenge?.purpose === PURPOSE;
}

/** Sends and checks a code that is the first factor. The same is done and answered whoever the address belongs to. */
export class FirstCodes {
  constructor(private readonly deps: Deps) {}

  methodFor({ requirement }: Flow, address: string): SignInMethod | undefined {
    return this.deps.methods.byCode(kindOf(address), requirement.methods);
  }

  routes({ address = '' }: Flow): Route[] {
    return this.deps.addresses.routesTo(address);
  }

  /** While a code to the same address is out, it and its tries stand. */
  async turnTo({ id }: Flow, address: string, deviceToken?: string, signUpId?: string): Promise<Flow> {
    const { flows, accounts, devices, clock } = this.deps;
    const [holder, trusting] = await Promise.all([
      accounts.findByAddress(address),
      devices.recognise(deviceToken),
    ]);
    const device = trusting.find(({ accountId }) => accountId === holder?.id);
    return flows.update(id, (current) => {
      const same = awaitsFirstCode(current) && current.address === address;
      const out = same && current.challenge?.codes.some(({ expiresAt }) => expiresAt > clock.now());
      return withProgress(current, {
        evidence: {},
        address,
        signUpId,
        deviceId: device?.id ?? (same ? current.deviceId : undefined),
        challenge: out ? current.challenge : { purpose: PURPOSE, about: address, codes: [], tries: 0 },
      });
    });
  }

  async send(
    flow: Flow,
    channel: string | undefined,
    caller: Caller,
    how: 'send' | 'sendUnlessSent' = 'send',
  ): Promise<Flow> {
    const { codeSender, limits } = this.deps;
    if (!awaitsFirstCode(flow)) throw flowExpired();
    const order = await this.#order(flow, pickRoute(this.routes(flow), channel, flow.challenge), caller);
    const counts = !flow.deviceId && flow.challenge?.codes.length === 0;
    const refund = counts ? await limits.unverifiedAddress(caller.ip) : undefined;
    return codeSender[how](flow, order, caller).catch(async (error: unknown) => {
      await refund?.();
      throw error;
    });
  }

  /** A code that came in a link is no guess, so no count of wrong ones stands in its way. */
  async verify(flow: Flow, answer: Answer & { fromLink?: true }, caller: Caller): Promise<Flow> {
    const { codeCheck, limits, clock } = this.deps;
    if (!awaitsFirstCode(flow)) throw flowExpired();
    const whenRight = (current: Flow, { channel, to, subjectId }: SentCode): Flow => ({
      ...current,
      addressProof: proofByCode(channel, to, clock.now()),
      provedFor: subjectId,
      rememberDevice: answer.rememberDevice,
    });
    const passed = await (answer.fromLink
      ? codeCheck.useUncounted(flow, answer.text, whenRight)
      : codeCheck.useOnce(flow, answer.text, caller, whenRight));
    if (!flow.deviceId) await limits.addressVerified(caller.ip);
    return passed.flow;
  }

  async #order(flow: Flow, route: Route, caller: Caller): Promise<CodeOrder> {
    const { accounts, outbox, events, settings, transactions, clock } = this.deps;
    const method = this.methodFor(flow, route.to);
    if (!method) throw new Refusal('FORBIDDEN', { reason: 'codeOff' });
    const holder = await accounts.findByAddress(route.to);
    const account = openedBy(route.to, holder);
    const withhold = !account && (isProvisional(holder, route.to) || !settings.registration.enabled);

    const deliver = async (code: string, codeLife: number): Promise<void> => {
      const link = await method.byCode?.linkTo?.(flow, code, codeLife);
      const sent = { code, codeLife, ...occasion(caller, clock) };
      const notice: Notice = link ? { kind: 'magic-link', link, ...sent } : { kind: 'first-code', ...sent };
      const who = { accountId: account?.id, identifier: route.to, clientId: flow.origin.clientId };
      await transactions.run(async () => {
        const options = { accountId: who.accountId, lifetime: codeLife, locale: caller.locale, withhold };
        await outbox.send(route, notice, options);
        const details = { method: route.channel, step: PURPOSE };
        await events.record('login.challenged', { ...who, caller, details });
      });
    };
    return {
      purpose: PURPOSE,
      about: route.to,
      subjectId: codeSubjectOf(account),
      route,
      budget: budgetOf(PURPOSE, flow),
      wantedBy: (now) => awaitsFirstCode(now) && now.address === route.to,
      deliver,
    };
  }
}
