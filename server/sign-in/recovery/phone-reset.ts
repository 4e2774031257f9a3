import type { AccountTable } from '../../directory/users/account.ts';
import type { LinkOrigin } from '../../directory/users/links.ts';
import type { Caller } from '../../kernel/caller.ts';
import { refuseProblems } from '../../kernel/validation.ts';
import type { Addresses, Route } from '../../services/addresses/addresses.ts';
import type { Limits } from '../../services/rate-limits/limits.ts';
import type { CodeCheck } from '../flow/code-check.ts';
import { flowExpired, type Flow, type Flows } from '../flow/flows.ts';
import { pickRoute, type CodeSender } from '../methods/one-time-code/code-sender.ts';
import type { Risk } from '../protection/risk.ts';
import type { PasswordReset } from './password-reset.ts';

interface Deps {
  flows: Flows;
  accounts: AccountTable;
  addresses: Addresses;
  passwordReset: PasswordReset;
  codeSender: CodeSender;
  codeCheck: CodeCheck;
  limits: Limits;
  risk: Risk;
}

/** A reset by phone is a flow that never gains a fact. Its code buys the link that a mail would have held. */
export class PhoneReset {
  constructor(private readonly deps: Deps) {}

  async begin(flowId: string, typedPhone: string, origin: LinkOrigin, caller: Caller): Promise<Flow> {
    const { flows, addresses, limits, risk } = this.deps;
    this.deps.passwordReset.refuseIfOff(origin);
    const { address, problem } = addresses.readReachable(typedPhone, 'phone');
    refuseProblems({ email: problem });
    await limits.phoneReset(caller.ip);
    await risk.ask('identify', { identifier: address, clientId: origin.clientId }, caller);
    const flow = await flows.turnTo(flowId, address, origin);
    return this.routes(flow).length > 1 || flow.challenge ? flow : this.send(flow, undefined, caller);
  }

  routes({ address }: Flow): Route[] {
    return address ? this.deps.addresses.routesTo(address) : [];
  }

  /** For a number with no account, or a provisional one, everything happens but the sending. */
  async send(flow: Flow, channel: string | undefined, caller: Caller): Promise<Flow> {
    const { accounts, codeSender } = this.deps;
    this.deps.passwordReset.refuseIfOff(flow.origin);
    if (!flow.address) throw flowExpired();
    const route = pickRoute(this.routes(flow), channel, flow.challenge);
    const found = await accounts.findByAddress(route.to);
    const account = found?.status === 'active' && found.phone === route.to ? found : undefined;
    const subjectId = account ? `${account.credentialVersion} ${account.id}` : '';
    const about = { subjectId, accountId: account?.id, withhold: !account };
    return codeSender.sendPlain(flow, { purpose: 'reset', route, ...about }, caller);
  }

  /** Gives the URL of the page that takes the new password. */
  async confirm(flow: Flow, code: string, caller: Caller): Promise<string> {
    const { accounts, passwordReset, codeCheck } = this.deps;
    passwordReset.refuseIfOff(flow.origin);
    const { sent } = await codeCheck.useOnce(flow, code, caller, (current) => ({
      ...current,
      address: undefined,
    }));
    const account = await accounts.findByAddress(sent.to);
    if (account?.phone !== sent.to || sent.subjectId !== `${account.credentialVersion} ${account.id}`)
      throw flowExpired('accountChanged');
    return passwordReset.createLink(account, sent.to, flow.origin, caller);
  }
}
