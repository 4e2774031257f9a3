import type { Uses } from '../../config/base.ts';
import type { FieldProblem } from '../../kernel/refusal.ts';
import type { Addresses } from '../../services/addresses/addresses.ts';
import type { AccountTable } from './account.ts';
import { looksLikeUsername, usernameProblem } from './username.ts';

/** It has one of the three. */
export interface SignInName {
  address?: string;
  username?: string;
  problem?: FieldProblem;
}

interface Deps extends Uses<'settings'> {
  accounts: Pick<AccountTable, 'anyUsername'>;
  addresses: Addresses;
}

/** Reads the sign-in box. Until there are usernames it takes none, so a mistyped email address is still pointed out. */
export class SignInNames {
  #anyUsername = false;

  constructor(private readonly deps: Deps) {}

  async usernamesInUse(): Promise<boolean> {
    const { accounts, settings } = this.deps;
    if (settings.registration.username !== 'off') return true;
    return (this.#anyUsername ||= await accounts.anyUsername());
  }

  /** `asUsername` is for a field that is named so. */
  async read(typed: string, asUsername = false): Promise<SignInName> {
    const { address, problem } = this.deps.addresses.read(typed);
    if (!problem) return { address };
    if (problem.id === 'tooLong' || !(asUsername || (await this.usernamesInUse()))) return { problem };
    const username = typed.trim();
    if (!username) return { problem: { id: 'signInNameMissing' } };
    if (!looksLikeUsername(username)) return { problem };
    return usernameProblem(username) ? { problem: { id: 'signInNameInvalid' } } : { username };
  }
}
