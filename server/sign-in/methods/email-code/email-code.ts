import type { FirstFactor } from '../../../config/sign-in-schema.ts';
import type { Account } from '../../../directory/users/account.ts';
import type { CodeMethod, SignInMethod } from '../../flow/method.ts';
import { openedBy } from '../one-time-code/first-codes.ts';
import type { MagicLinks } from './magic-links.ts';

/** Signing in and signing up with an emailed code, or with the link beside it. */
export class EmailCode implements SignInMethod {
  readonly id = 'email_code';

  constructor(readonly mailedLink: MagicLinks) {}

  readonly byCode: CodeMethod = {
    contact: 'email',
    isOn: (allowed) => allowed.includes(this.id),
    linkTo: (flow, code, lifetime) => this.mailedLink.create(flow, code, lifetime),
  };

  canSignIn(account: Account, allowed: FirstFactor[]): boolean {
    return (
      this.byCode.isOn(allowed) && account.email !== null && openedBy(account.email, account) !== undefined
    );
  }
}
