import type { Account, AccountTable } from '../directory/users/account.ts';
import type { Addresses } from '../services/addresses/addresses.ts';
import { normalEmail } from '../services/addresses/email.ts';
import { locksOf, type Lockout } from '../sign-in/protection/lockout.ts';
import { iso, listOf, type List, type Paging } from './lists.ts';
import { userView, type UserDetail } from './shapes.ts';
import { found, type UserQuery, type UserTable } from './user-table.ts';

export interface UserFilter extends Paging, Omit<UserQuery, 'terms'> {
  q?: string;
}

export class UserSearch {
  constructor(
    private readonly deps: {
      userTable: UserTable;
      accounts: AccountTable;
      addresses: Addresses;
      lockout: Lockout;
    },
  ) {}

  /** Newest first; or, with `q`, by what matched: the id, or the start of an address, phone, username, name or mail domain. */
  async list({ q = '', role, group, status, ...paging }: UserFilter): Promise<List<UserDetail>> {
    const text = q.trim().normalize('NFC');
    const query = { role, group, status, terms: text ? this.#termsIn(text) : undefined };
    const { userTable, lockout } = this.deps;
    const { items, nextCursor } = await listOf(
      paging,
      (after, most) => userTable.list(query, after, most),
      (row) => row,
    );
    const locks = await Promise.all(items.map((account) => lockout.lockedUntil(locksOf(account))));
    return {
      items: items.map((account, index) => ({ ...userView(account), lockedUntil: iso(locks[index]) })),
      nextCursor,
    };
  }

  /** By id, or else by address or username. */
  async find(idOrAddress: string): Promise<Account | undefined> {
    const { accounts, addresses } = this.deps;
    const { address } = addresses.read(idOrAddress);
    return (
      (await accounts.find(idOrAddress)) ??
      (await accounts.findByAddress(address || idOrAddress)) ??
      accounts.findByUsername(idOrAddress.trim())
    );
  }

  async idOf(idOrAddress: string): Promise<string> {
    return found(await this.find(idOrAddress)).id;
  }

  #termsIn(text: string): UserQuery['terms'] {
    const domain = text.replace(/^@/, '');
    const digits = /^[+\d][\d\s().-]+$/.test(text) ? text.replace(/\D/g, '') : '';
    return {
      id: text,
      username: text,
      email: normalEmail(text) ?? text,
      phone: digits && (this.deps.addresses.read(text, 'phone').address || `+${digits}`),
      name: text.replace(/\s+/g, ' '),
      domain: normalEmail(`a@${domain}`)?.slice(2) ?? domain,
    };
  }
}
