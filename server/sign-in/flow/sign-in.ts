import { isDeepStrictEqual } from 'node:util';
import { FIRST_CREDENTIAL_VERSION } from '../../directory/users/account.ts';
import { mainIdentifier } from '../../directory/users/contacts.ts';
import type { Caller } from '../../kernel/caller.ts';
import type { Events } from '../../services/audit/events.ts';
import { evidenceOf, standingOf } from '../../sessions/evidence/evidence.ts';
import { isAction, nextStep } from '../../sessions/evidence/next-step.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { Registrations } from '../registration/registrations.ts';
import { purposeOf } from './challenge.ts';
import { flowExpired, whoIsIn, withProgress, type Flow, type Flows, type Progress } from './flows.ts';
import type { MethodList } from './method-list.ts';
import type { Answer, LaterStep } from './method.ts';

interface Deps {
  flows: Flows;
  registrations: Registrations;
  methods: MethodList;
  events: Events;
}

/** Leads a flow from step to step. Each of these gives the flow as it then stands, and `nextStep` says what it lacks. */
export class SignIn {
  constructor(private readonly deps: Deps) {}

  /** For what a first factor has shown. Sending the same form again neither resets the tries nor kills a code that is on its way. */
  async identify(
    { id }: Flow,
    progress: Progress,
    caller: Caller,
    onlyIf?: (current: Flow) => boolean,
  ): Promise<Flow> {
    const flow = await this.deps.flows.update(id, (current) => {
      if (onlyIf && !onlyIf(current)) throw flowExpired();
      const { challenge, requirement } = current;
      const same =
        challenge?.about === (progress.evidence.account?.id ?? progress.address) &&
        challenge?.purpose === purposeOf(progress.evidence, requirement) &&
        current.evidence.unverifiedEmail === progress.evidence.unverifiedEmail &&
        current.evidence.account?.credentialVersion === progress.evidence.account?.credentialVersion;
      return withProgress(current, { ...progress, challenge: same ? challenge : undefined });
    });
    return this.#eachSender('sendIfNoChoice', flow, caller);
  }

  /** Goes on from a session that does not meet this flow's requirement. */
  async stepUp(flow: Flow, live: LiveSession, caller: Caller): Promise<Flow> {
    const { session, account } = live;
    const address = mainIdentifier(account);
    const { firstStep, deviceTrusted, challenged } = session.evidence;
    const passedBefore = isAction(nextStep(session.evidence, flow.requirement));
    const evidence = {
      firstStep,
      deviceTrusted,
      challenged,
      ...(passedBefore ? session.evidence : { addressProved: false }),
      ...evidenceOf(account, address),
    };
    const deviceId = session.deviceId ?? undefined;
    const progress = { evidence, address, deviceId, sessionId: session.id, passedBefore };
    for (const { sender } of this.deps.methods.laterSteps) {
      const kept = await sender?.forStepUp(flow, live);
      Object.assign(progress, kept, { evidence: { ...progress.evidence, ...kept?.evidence } });
    }
    return this.identify(flow, progress, caller);
  }

  async answer(flow: Flow, step: LaterStep, answer: Answer, caller: Caller): Promise<Flow> {
    return this.advance(await step.verify(flow, answer, caller), caller);
  }

  /** Sends what the flow is waiting for, or sends it again. `name` chooses how. */
  async send(flow: Flow, name: string | undefined, caller: Caller): Promise<Flow> {
    const sender = (await this.deps.methods.offeredTo(flow)).find(({ step }) => step.sender)?.step.sender;
    if (!sender) throw flowExpired();
    return sender.send(flow, name, caller);
  }

  /** For an interface that has no step for choosing how. */
  sendFirst(flow: Flow, caller: Caller): Promise<Flow> {
    return this.#eachSender('sendFirst', flow, caller);
  }

  /** Does what needs nothing more from the user. Safe to repeat, so any request may pick up after a crash. */
  async advance(flow: Flow, caller: Caller): Promise<Flow> {
    const { flows, registrations, methods } = this.deps;
    const { registrationId: id, addressProved } = flow.evidence;
    if (id && addressProved) {
      if (!(await flows.claimOnce(flow, id))) throw flowExpired('registrationGone');
      const wished = (await registrations.find(id))?.profile.username;
      if (!(await registrations.complete(id, caller, flow.origin.clientId)))
        throw flowExpired('registrationGone');
      const account = { id, credentialVersion: FIRST_CREDENTIAL_VERSION };
      const usernameTaken = wished ? await registrations.usernames.wentToOther(wished, id) : undefined;
      flow = await flows.update(flow.id, (current) =>
        current.evidence.registrationId === id && current.evidence.addressProved
          ? {
              ...current,
              evidence: { ...current.evidence, registrationId: undefined, account, usernameTaken },
            }
          : current,
      );
    }
    flow = await this.withStanding(flow);
    if (!flow.challenge) return this.#eachSender('sendIfNoChoice', flow, caller);
    // This refuses if the account or registration has changed under the flow.
    await methods.offeredTo(flow);
    return flow;
  }

  /** Reads the account's standing where the flow lacks it, or is held up by it. `Finisher` reads it again. */
  async withStanding(flow: Flow): Promise<Flow> {
    const { flows } = this.deps;
    const { account, standing } = flow.evidence;
    const step = nextStep(flow.evidence, flow.requirement);
    const heldUp = step.kind === 'denied' || step.kind === 'await-approval' || isAction(step);
    if (!account || (standing && !heldUp)) return flow;
    const now = standingOf(await flows.accountOf(flow));
    // A write would give the flow its lifetime again.
    if (isDeepStrictEqual(now, standing)) return flow;
    return flows.update(flow.id, (current) =>
      current.evidence.account?.id === account.id
        ? { ...current, evidence: { ...current.evidence, standing: now } }
        : current,
    );
  }

  /** Once for each account in a flow, however often its page is reloaded. */
  async recordDenial(flow: Flow, caller: Caller): Promise<void> {
    const { flows, events } = this.deps;
    const deniedTo = flow.evidence.account?.id;
    if (flow.deniedTo === deniedTo) return;
    await events.record('access.denied', { ...whoIsIn(flow), caller, details: { reason: 'access' } });
    await flows.update(flow.id, (current) => ({ ...current, deniedTo }));
  }

  async #eachSender(how: 'sendIfNoChoice' | 'sendFirst', flow: Flow, caller: Caller): Promise<Flow> {
    for (const { sender } of this.deps.methods.laterSteps) flow = (await sender?.[how](flow, caller)) ?? flow;
    return flow;
  }
}
