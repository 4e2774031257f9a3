import type { Uses } from '../../config/base.ts';
import type { Account } from '../../directory/users/account.ts';
import { mainIdentifier } from '../../directory/users/contacts.ts';
import type { Caller } from '../../kernel/caller.ts';
import type { Words } from '../../services/i18n/words.ts';
import { evidenceOf, hasFactor, type Evidence } from '../../sessions/evidence/evidence.ts';
import { nextStep } from '../../sessions/evidence/next-step.ts';
import type { Risk } from '../protection/risk.ts';
import type { CodeCheck } from './code-check.ts';
import { flowExpired, type Flow, type Flows, type Progress } from './flows.ts';
import type { Answer, DeviceTrust, LaterStep, Shown } from './method.ts';
import type { SignInRequest } from './views.ts';

export interface FactorAttempt extends Answer {
  flow: Flow;
  account: Account;
  caller: Caller;
  /** Counts a try, then runs `useUp`, which gives nothing for a wrong code. That is refused. */
  tryOnce: (useUp: () => Promise<Shown | undefined>) => Promise<Shown>;
}

type Arrival = Pick<SignInRequest, 'deviceToken' | 'caller'>;

interface FactorStep extends Partial<Pick<LaterStep, 'answerIn' | 'options'>> {
  /** It can be used whichever factors the account has. */
  standsIn?: true;
  /** For the template `factor`. */
  values(flow: Flow, words: Words): Promise<object> | object;
  prove(attempt: FactorAttempt): Promise<Shown>;
}

interface Deps extends Uses<'clock'> {
  flows: Flows;
  codeCheck: CodeCheck;
  devices: DeviceTrust;
  risk: Risk;
}

/** All that the steps of an account's own factors have in common. */
export class FactorSteps {
  constructor(private readonly deps: Deps) {}

  /** For a first factor that has named its account. It recognises a trusted device, and asks the risk hook. */
  async first(
    { origin }: Flow,
    account: Account,
    firstStep: Evidence['firstStep'],
    { deviceToken, caller }: Arrival,
    address = mainIdentifier(account),
  ): Promise<Progress> {
    const device = (await this.deps.devices.recognise(deviceToken)).find(
      (one) => one.accountId === account.id,
    );
    const question = { identifier: address, clientId: origin.clientId, newDevice: !device };
    const challenged = await this.deps.risk.ask('login', question, caller);
    const evidence = { ...evidenceOf(account, address), firstStep, deviceTrusted: !!device, challenged };
    return { evidence, address, deviceId: device?.id };
  }

  of(id: string, step: FactorStep): LaterStep {
    const { flows, codeCheck, clock } = this.deps;
    const isOffered = ({ evidence, requirement }: Flow): boolean =>
      (step.standsIn ? hasFactor(evidence) : evidence.factors?.includes(id) === true) &&
      nextStep(evidence, requirement).kind === 'second-step';
    return {
      page: id,
      names: [id],
      answerIn: step.answerIn ?? 'code',
      options: step.options,
      offeredTo: (flow) => (isOffered(flow) ? [id] : []),

      async show(flow, { words, values }) {
        const own = {
          method: id,
          offerRemember: !flow.deviceId,
          askedEachTime: flow.requirement.mfa === 'always',
          ...(await step.values(flow, words)),
        };
        return { view: 'factor', title: words.t('code.signInTitle'), values: { ...values, ...own } };
      },

      async verify(flow, answer, caller) {
        if (!isOffered(flow)) throw flowExpired();
        const [account, at] = [await flows.accountOf(flow), clock.now()];
        const tryOnce: FactorAttempt['tryOnce'] = (useUp) =>
          codeCheck.tryOnce(flow, { purpose: 'second-step', about: account.id }, caller, useUp);
        const secondStep = {
          method: id,
          at,
          ...(await step.prove({ ...answer, flow, account, caller, tryOnce })),
        };
        return flows.update(flow.id, (current) => {
          if (current.evidence.account?.id !== account.id) throw flowExpired();
          const { rememberDevice } = answer;
          return {
            ...current,
            challenge: undefined,
            rememberDevice,
            evidence: { ...current.evidence, secondStep },
          };
        });
      },
    };
  }
}
