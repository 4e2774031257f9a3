import { FIRST_CREDENTIAL_VERSION } from '../../directory/users/account.ts';
import { mainAddress, type Addresses } from '../../services/addresses/addresses.ts';
import { refuseProblems, type RegistrationForm } from '../registration/registration-form.ts';
import type { Registration, Registrations } from '../registration/registrations.ts';
import type { Caller } from '../../kernel/caller.ts';
import type { Clock } from '../../kernel/clock.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import { typedPasswordProblem } from '../../directory/users/password-rules.ts';
import { proofByCode } from '../../sessions/evidence/credentials.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { CodeCheck } from './code-check.ts';
import { evidenceOf, withSentCode, type Evidence } from '../../sessions/evidence/evidence.ts';
import { flowExpired, withProgress, type Flow, type Flows, type Progress } from './flows.ts';
import { purposeOf, type OwedCodes } from '../methods/one-time-code/one-time-code.ts';
import type { PasswordCheck } from '../methods/password/password-check.ts';
import { shareCodes, withItsCodes } from '../methods/one-time-code/step-up.ts';

interface Deps {
  flows: Flows;
  registrations: Registrations;
  passwordCheck: PasswordCheck;
  addresses: Addresses;
  owedCodes: OwedCodes;
  codeCheck: CodeCheck;
  clock: Clock;
}

interface TypedPassword {
  address: string;
  password: string;
  deviceToken?: string;
}

/** The actions that add evidence to a flow. Each gives the flow as it then stands; `nextStep` says what it owes. */
export class SignIn {
  constructor(private readonly deps: Deps) {}

  async password(flow: Flow, typed: TypedPassword, caller: Caller): Promise<Flow> {
    return this.identify(flow, await this.checkPassword(typed, flow.origin.clientId, caller), caller);
  }

  async register(flow: Flow, form: RegistrationForm, caller: Caller): Promise<Flow> {
    return this.identify(flow, await this.attempt(form, flow.origin.clientId, caller), caller);
  }

  /** This and `attempt` give what to `identify` a flow with, for a face that picks the flow by who it is. */
  async checkPassword(typed: TypedPassword, clientId: string | undefined, caller: Caller): Promise<Progress> {
    const { password, deviceToken } = typed;
    const { address, problem } = this.deps.addresses.read(typed.address);
    refuseProblems({ email: problem, password: typedPasswordProblem(password) });
    const owner = await this.deps.passwordCheck.atSignIn({
      address,
      password,
      deviceToken,
      clientId,
      caller,
    });
    if ('registration' in owner) return this.#pending(owner.registration);

    const { account, device, challenged } = owner;
    const evidence = {
      ...this.#passwordPassed(),
      ...evidenceOf(account, address),
      deviceTrusted: device !== undefined,
      challenged,
    };
    return { evidence, address, deviceId: device?.id };
  }

  async attempt(form: RegistrationForm, clientId: string | undefined, caller: Caller): Promise<Progress> {
    return this.#pending(await this.deps.registrations.attempt(form, caller, clientId));
  }

  /** Goes on from a session that does not meet this flow's requirement. */
  async stepUp(flow: Flow, { session, account }: LiveSession, caller: Caller): Promise<Flow> {
    const { flows, clock } = this.deps;
    const address = mainAddress(account);
    const evidence = {
      ...session.evidence,
      ...evidenceOf(account, address),
      addressProved: false,
      signUp: undefined,
      standing: undefined,
      secondStep: undefined,
    };
    return this.identify(
      flow,
      {
        evidence,
        address,
        deviceId: session.deviceId ?? undefined,
        sessionId: session.id,
        codesIn: await shareCodes(flows, flow, session.id, account.credentialVersion, clock.now()),
      },
      caller,
    );
  }

  /** A code that was mailed or texted. */
  async code(
    flow: Flow,
    { code, rememberDevice }: { code: string; rememberDevice: boolean },
    caller: Caller,
  ): Promise<Flow> {
    const { owedCodes, codeCheck, clock } = this.deps;
    if ((await owedCodes.routes(flow)).length === 0) throw flowExpired();
    if (flow.codesIn) return this.#stepUpCode(flow, { code, rememberDevice }, caller);
    const passed = await codeCheck.useOnce(
      flow,
      code,
      caller,
      ({ evidence, ...rest }, { subjectId, channel, to }) => {
        if (!evidence.account)
          return { ...rest, evidence: { ...evidence, registrationId: subjectId, addressProved: true } };
        if (subjectId !== evidence.account.id) throw flowExpired('accountChanged');
        return {
          ...rest,
          rememberDevice,
          evidence: withSentCode(evidence, proofByCode(channel, to, clock.now())),
        };
      },
    );
    return this.advance(passed.flow, caller);
  }

  async #stepUpCode(
    flow: Flow,
    typed: { code: string; rememberDevice: boolean },
    caller: Caller,
  ): Promise<Flow> {
    const { flows, codeCheck, clock } = this.deps;
    const flowHash = hashSecret(flow.id);
    const { passed } = await codeCheck
      .useOnce(await withItsCodes(flows, flow), typed.code, caller, (shared, { channel, to }) => ({
        ...shared,
        passed: { proof: proofByCode(channel, to, clock.now()), flowHash },
      }))
      .then(({ flow: shared }) => shared)
      .catch(async (error: unknown) => {
        // A second click finds the code used by the first.
        const shared = await withItsCodes(flows, flow);
        if (shared.passed?.flowHash === flowHash && !shared.challenge) return shared;
        if (error instanceof Refusal && error.details.attemptsRemaining === 0) await flows.restart(flow.id);
        throw error;
      });
    return flows.update(flow.id, (own) => {
      if (!passed || own.codesIn !== flow.codesIn) throw flowExpired();
      return {
        ...own,
        rememberDevice: typed.rememberDevice,
        evidence: withSentCode(own.evidence, passed.proof),
      };
    });
  }

  /** Sends the code that is owed, or sends it again. */
  send(flow: Flow, channel: string | undefined, caller: Caller): Promise<Flow> {
    return this.deps.owedCodes.send(flow, channel, caller);
  }

  /** For a registration whose link has been opened by someone known to have chosen its password. */
  async addressProved(flow: Flow, registration: Registration, caller: Caller): Promise<Flow> {
    const { evidence, address } = this.#pending(registration);
    const proved = await this.deps.flows.update(flow.id, (current) =>
      current.evidence.account?.id === registration.id
        ? current
        : withProgress(current, { address, evidence: { ...evidence, addressProved: true } }),
    );
    return this.advance(proved, caller);
  }

  /** Does what needs nothing more from the person. Safe to repeat, so any request may pick up after a crash. */
  async advance(flow: Flow, caller: Caller): Promise<Flow> {
    const { flows, registrations, owedCodes } = this.deps;
    const { registrationId: id, addressProved } = flow.evidence;
    if (id && addressProved) {
      if (!(await flows.claimOnce(flow, id))) throw flowExpired('registrationGone');
      if (!(await registrations.complete(id, caller, flow.origin.clientId)))
        throw flowExpired('registrationGone');
      const account = { id, credentialVersion: FIRST_CREDENTIAL_VERSION };
      flow = await flows.update(flow.id, (current) =>
        current.evidence.registrationId === id && current.evidence.addressProved
          ? { ...current, evidence: { ...current.evidence, registrationId: undefined, account } }
          : current,
      );
    }
    if (!flow.challenge) return owedCodes.sendIfNoChoice(flow, caller);
    // This refuses if the account or registration has changed under the flow.
    await owedCodes.routes(flow);
    return flow;
  }

  /** Sending the same form again neither resets the tries nor kills a code that is on its way. */
  async identify({ id }: Flow, progress: Progress, caller: Caller): Promise<Flow> {
    const flow = await this.deps.flows.update(id, (current) => {
      const { challenge, requirement } = current;
      const same =
        challenge?.about === (progress.evidence.account?.id ?? progress.address) &&
        challenge?.purpose === purposeOf(progress.evidence, requirement) &&
        current.evidence.unverifiedEmail === progress.evidence.unverifiedEmail &&
        current.evidence.account?.credentialVersion === progress.evidence.account?.credentialVersion;
      return withProgress(current, { ...progress, challenge: same ? challenge : undefined });
    });
    return this.deps.owedCodes.sendIfNoChoice(flow, caller);
  }

  #pending({ id, address }: Registration): Progress {
    return { evidence: { ...this.#passwordPassed(), registrationId: id }, address };
  }

  #passwordPassed(): Evidence {
    return { firstStep: { method: 'password', at: this.deps.clock.now() } };
  }
}
