import type { FirstFactor } from '../../../config/sign-in-schema.ts';
import type { Account } from '../../../directory/users/account.ts';
import type { Addresses } from '../../../services/addresses/addresses.ts';
import type { CodeMethod, SignInMethod } from '../../flow/method.ts';

/** Signing in and signing up with a code that is sent by SMS or WhatsApp. */
export class PhoneCode implements SignInMethod {
  readonly id = 'phone_code';
  readonly byCode: CodeMethod = { contact: 'phone', isOn: (allowed) => allowed.includes(this.id) };

  constructor(private readonly deps: { addresses: Addresses }) {}

  canSignIn({ phone }: Account, allowed: FirstFactor[]): boolean {
    return this.byCode.isOn(allowed) && phone !== null && this.deps.addresses.routesTo(phone).length > 0;
  }
}
