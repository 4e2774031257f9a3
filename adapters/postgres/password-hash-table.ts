import type { PasswordHashTable } from '../../server/sign-in/methods/password/passwords.ts';
import type { Database } from './database.ts';

// A hash's cost is all that comes before its salt, less a Firebase signer key, together with the length of its value.
const ONE_OF_EACH_COST = `
  select min(hash collate "C") as hash
  from (select password_hash as hash from accounts where not starts_with(password_hash, ?)) as others
  group by
    case when hash like '$2%' or hash like 'bcrypt%' then left(hash, -53)
    else regexp_replace(
      left(hash, -length(split_part(hash, '$', -2)) - length(split_part(hash, '$', -1)) - 1), ',sealed=[^,$]*', '')
    end,
    length(split_part(hash, '$', -1))`;

export function passwordHashTable(db: Database): PasswordHashTable {
  return {
    oneOfEachCost: async (exceptStart) =>
      (await db.rows<{ hash: string }>(ONE_OF_EACH_COST, [exceptStart])).map(({ hash }) => hash),
  };
}
