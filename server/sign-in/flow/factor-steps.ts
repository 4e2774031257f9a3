import type { AccountTable } from '../../directory/users/account.ts';
import { mainAddress } from '../../services/addresses/addresses.ts';
import { refuseProblems } from '../registration/registration-form.ts';
import type { Events } from '../../services/audit/events.ts';
import type { Caller } from '../../kernel/caller.ts';
import type { Clock } from '../../kernel/clock.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { Devices } from '../methods/trusted-device/trusted-devices.ts';
import { tidyCode } from './challenge.ts';
import type { Passkeys } from '../methods/passkey/webauthn.ts';
import type { RecoveryCodes } from '../methods/recovery-code/recovery-code.ts';
import type { Totp } from '../methods/totp/totp.ts';
import type { Notifier } from '../../directory/users/notifier.ts';
import type { Risk } from '../protection/risk.ts';
import type { CodeCheck } from './code-check.ts';
import { evidenceOf, hasFactor, type Proof, type StrongMethod } from '../../sessions/evidence/evidence.ts';
import { flowExpired, withProgress, type Flow, type Flows } from './flows.ts';
import { nextStep } from '../../sessions/evidence/next-step.ts';

interface Deps {
  flows: Flows;
  accounts: AccountTable;
  codeCheck: CodeCheck;
  totp: Totp;
  recoveryCodes: RecoveryCodes;
  passkeys: Passkeys;
  devices: Devices;
  risk: Risk;
  notifier: Notifier;
  events: Events;
  clock: Clock;
}

/** The ways in which a flow can pass its second step by the account's own factors. Empty if it has none, or owes none. */
export function strongMethods({ evidence, requirement }: Flow): StrongMethod[] {
  return hasFactor(evidence) && nextStep(evidence, requirement).kind === 'second-step'
    ? [...(evidence.factors ?? []), 'recovery_code']
    : [];
}

/** The actions that add a TOTP, a recovery code or a passkey to a flow's evidence. */
export class FactorSteps {
  constructor(private readonly deps: Deps) {}

  /** `answer` is the code, or a passkey's response as JSON, which may have been made at one of the app's `origins`. */
  async secondStep(
    flow: Flow,
    method: StrongMethod,
    typed: { answer: string; rememberDevice: boolean; origins?: string[] },
    caller: Caller,
  ): Promise<Flow> {
    const { flows, codeCheck, totp, recoveryCodes, passkeys, notifier, clock } = this.deps;
    if (!strongMethods(flow).includes(method)) throw flowExpired();
    const account = await flows.accountOf(flow);
    const challenge = { purpose: 'second-step', about: account.id } as const;
    const proof: Proof<StrongMethod> = { method, at: clock.now() };

    if (method === 'passkey') {
      const passkey = await passkeys.useOnce(flow.id, typed.answer, account.id, typed.origins);
      if (!passkey) throw await this.#refusePasskey(flow, caller);
      Object.assign(proof, { credential: passkey.id, synced: passkey.data.synced });
    } else if (method === 'totp') {
      const code = tidyCode(typed.answer);
      // An imported authenticator app may show eight digits.
      refuseProblems({ code: /^(\d{6}|\d{8})$/.test(code) ? undefined : { id: 'codeShape' } });
      await codeCheck.tryOnce(flow, challenge, caller, async () => {
        proof.credential = (await totp.useOnce(account.id, code))?.id;
        return proof.credential !== undefined;
      });
    } else {
      refuseProblems({ code: typed.answer.trim() ? undefined : { id: 'missing' } });
      await codeCheck.tryOnce(flow, challenge, caller, () => recoveryCodes.useOnce(account.id, typed.answer));
      await notifier.changed(account, 'recovery_code_used', caller);
    }

    return flows.update(flow.id, (current) => {
      if (current.evidence.account?.id !== account.id) throw flowExpired();
      return {
        ...current,
        challenge: undefined,
        rememberDevice: typed.rememberDevice,
        evidence: { ...current.evidence, secondStep: proof },
      };
    });
  }

  /** No lockout applies: a passkey cannot be guessed. */
  async passkeyAlone(
    flow: Flow,
    typed: { answer: string; deviceToken?: string },
    caller: Caller,
  ): Promise<Flow> {
    const { flows, accounts, passkeys, devices, risk, clock } = this.deps;
    const passkey = await passkeys.useOnce(flow.id, typed.answer);
    const account = passkey && (await accounts.find(passkey.accountId));
    if (!passkey || !account) throw await this.#refusePasskey(flow, caller);
    if (account.status !== 'active') throw new Refusal('ACCOUNT_DISABLED');

    const address = mainAddress(account);
    const device = (await devices.recognise(typed.deviceToken)).find(
      ({ accountId }) => accountId === account.id,
    );
    await risk.ask(
      { action: 'login', identifier: address, clientId: flow.origin.clientId, newDevice: !device },
      caller,
    );
    const firstStep = {
      method: 'passkey',
      at: clock.now(),
      credential: passkey.id,
      synced: passkey.data.synced,
    } as const;
    const evidence = {
      ...evidenceOf(account, address),
      firstStep,
      deviceTrusted: device !== undefined,
    };
    return flows.update(flow.id, (current) =>
      withProgress(current, { evidence, address, deviceId: device?.id }),
    );
  }

  async #refusePasskey({ evidence, address, origin }: Flow, caller: Caller): Promise<Refusal> {
    const details = { step: 'passkey', reason: 'INVALID_CREDENTIALS' };
    await this.deps.events.record('login.failed', {
      accountId: evidence.account?.id,
      identifier: address,
      clientId: origin.clientId,
      caller,
      details,
    });
    return new Refusal('INVALID_CREDENTIALS', { reason: 'passkey' });
  }
}
