import type { Uses } from '../../config/base.ts';
import type { Account, AccountTable } from '../../directory/users/account.ts';
import { isUnverified, mainAddress } from '../../directory/users/contacts.ts';
import { isInvitation } from '../../directory/users/links.ts';
import type { Caller } from '../../kernel/caller.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { accountChanged } from '../flow/demand.ts';
import type { FirstSignIn } from '../recovery/first-sign-in.ts';
import type { PasswordReset } from '../recovery/password-reset.ts';
import type { InviteeSignIn, Joined } from './invitee-sign-in.ts';

interface Deps extends Uses<'clock'> {
  accounts: AccountTable;
  passwordReset: PasswordReset;
  firstSignIn: FirstSignIn;
  inviteeSignIn: InviteeSignIn;
}

/** The link to an account that an admin has made or approved. It has the powers and the limits of a reset link. */
export class FirstAccess {
  constructor(private readonly deps: Deps) {}

  /** Uses nothing up. Gives the account while the link works. */
  async open(token: string): Promise<Account | undefined> {
    const { account, origin } = await this.deps.passwordReset.inspect(token);
    return isInvitation(origin) ? account : undefined;
  }

  async complete(
    token: string,
    typed: { password: string; deviceToken?: string },
    caller: Caller,
  ): Promise<Joined & { deviceToken?: string }> {
    const { accounts, passwordReset, inviteeSignIn } = this.deps;
    const before = await this.open(token);
    if (!before) throw linkIsVoid();
    if (!inviteeSignIn.asksPassword())
      return { account: await this.#claim(before, caller), chosePassword: false };

    const { deviceToken } = await passwordReset.confirm(token, typed.password, caller, typed.deviceToken);
    const account = await accounts.find(before.id);
    // Any further change would mean that the password which was just chosen may not be the account's.
    if (account?.credentialVersion !== before.credentialVersion + 1) throw accountChanged();
    return { account, chosePassword: true, deviceToken };
  }

  /** Uses the link up, where there is no password to choose. */
  async #claim(before: Account, caller: Caller): Promise<Account> {
    const { accounts, firstSignIn, clock } = this.deps;
    if (isUnverified(before, mainAddress(before)))
      return firstSignIn.handOver(before, caller, { invited: true });
    const account = await accounts.changeCredentialsOnce(before, {}, clock.now());
    if (!account) throw linkIsVoid();
    return account;
  }
}

function linkIsVoid(): Refusal {
  return new Refusal('INVALID_RESET_TOKEN', { reason: 'invitation' });
}
