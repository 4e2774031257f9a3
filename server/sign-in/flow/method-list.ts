import type { FirstFactor } from '../../config/sign-in-schema.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Account } from '../../directory/users/account.ts';
import { kindsOf, type Factor, type FactorTable } from '../../directory/users/factor.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { AddressKind } from '../../services/addresses/addresses.ts';
import type { Credential } from '../../sessions/evidence/credentials.ts';
import { registrationClosed } from '../registration/closed.ts';
import type { Flow } from './flows.ts';
import type { LaterStep, MethodRecords, SignInMethod, SignUp } from './method.ts';

/** The sign-in methods of this server, and what is asked of all of them at once. */
export class MethodList {
  readonly all: SignInMethod[] = [];

  constructor(
    private readonly factorTable: FactorTable,
    private readonly clients: Clients,
    /** An account's credentials that are no sign-in method's, and are exported as theirs are. */
    private readonly otherRecords: MethodRecords[],
  ) {}

  find(id: string): SignInMethod | undefined {
    return this.all.find((method) => method.id === id);
  }

  get factorKinds(): string[] {
    return this.all.flatMap(({ id, factor }) => (factor ? [id] : [])).sort();
  }

  get laterSteps(): LaterStep[] {
    return this.all.flatMap(({ laterStep }) => laterStep ?? []);
  }

  get records(): MethodRecords[] {
    return [...this.all.flatMap(({ records }) => records ?? []), ...this.otherRecords];
  }

  get signUp(): SignUp {
    const [signUp] = this.all.flatMap((method) => method.signUp ?? []);
    if (!signUp) throw registrationClosed();
    return signUp;
  }

  /** The steps that a flow can take now, the account's factors first. */
  async offeredTo(flow: Flow): Promise<{ name: string; step: LaterStep }[]> {
    const factors = (flow.evidence.factors ?? []).flatMap((id) => this.find(id)?.laterStep ?? []);
    const offered = [];
    for (const step of new Set([...factors, ...this.laterSteps]))
      for (const name of await step.offeredTo(flow)) offered.push({ name, step });
    return offered;
  }

  /** The method that takes a code to this kind of address as the first factor. */
  byCode(contact: AddressKind, allowed: FirstFactor[] = []): SignInMethod | undefined {
    return this.all.find(({ byCode }) => byCode?.contact === contact && byCode.isOn(allowed));
  }

  codeContacts(allowed: FirstFactor[] | undefined): AddressKind[] {
    return (['email', 'phone'] as const).filter((contact) => this.byCode(contact, allowed));
  }

  /** By default, at /account, which takes the methods of every client. */
  async canSignIn(account: Account, allowed = this.clients.signInMethods()): Promise<boolean> {
    for (const method of this.all) if (await method.canSignIn?.(account, allowed)) return true;
    return false;
  }

  /** Call it after removing one. */
  async keepOne(account: Account): Promise<void> {
    if (!(await this.canSignIn(account))) throw new Refusal('FORBIDDEN', { reason: 'lastWayIn' });
  }

  /** Gives the factor, the kinds that are left, and all the credentials that went: with the last go those that stand in. */
  async removeFactor(
    accountId: string,
    id: string,
  ): Promise<{ factor: Factor; left: string[]; removed: Credential[] } | undefined> {
    const factor = await this.factorTable.delete(accountId, id);
    if (!factor) return undefined;
    const left = kindsOf(await this.factorTable.allOf(accountId));
    const standIns =
      left.length > 0 ? [] : this.all.filter((method) => method.issueWithFirstFactor !== undefined);
    for (const method of standIns) await method.removeAll?.(accountId);
    return {
      factor,
      left,
      removed: [{ kind: factor.kind, id }, ...standIns.map(({ id: kind }) => ({ kind }))],
    };
  }

  async removeAll(accountId: string): Promise<void> {
    for (const { id } of await this.factorTable.allOf(accountId))
      await this.factorTable.delete(accountId, id);
    for (const method of this.all) await method.removeAll?.(accountId);
  }
}
