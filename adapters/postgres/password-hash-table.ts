import type { SignerKeyTable } from '../../server/sign-in/methods/password/firebase-signer-keys.ts';
import type { PasswordHashTable } from '../../server/sign-in/methods/password/passwords.ts';
import type { Database } from './database.ts';

// A hash's cost is all that comes before its salt, less any key and a first step's salt, together with the length of its value.
const ONE_OF_EACH_COST = `
  select min(hash collate "C") as hash
  from (select password_hash as hash from accounts where not starts_with(password_hash, ?)) as others,
    lateral (select case
      when starts_with(hash, '$first$') then regexp_replace(hash, '^([$]first[$][^$]*)[$][^$]*', '\\1')
      else hash end as bare) as unsalted
  group by
    regexp_replace(
      case when left(right(bare, 60), 2) = '$2' then left(bare, -53)
      else left(bare, -length(split_part(bare, '$', -2)) - length(split_part(bare, '$', -1)) - 1) end,
      ',sealed=[^,$]*', ''),
    length(split_part(hash, '$', -1))`;

const SEALED = "substring(password_hash from ',sealed=([^$,]+)')";
const HAS_KEY = "password_hash like '%,sealed=%'";

export function passwordHashTable(db: Database): PasswordHashTable {
  return {
    oneOfEachCost: async (exceptStart) =>
      (await db.rows<{ hash: string }>(ONE_OF_EACH_COST, [exceptStart])).map(({ hash }) => hash),
  };
}

export function signerKeyTable(db: Database): SignerKeyTable {
  return {
    async allEncrypted() {
      const text = `select distinct ${SEALED} as sealed from accounts where ${HAS_KEY}`;
      return (await db.rows<{ sealed: string | null }>(text, [])).flatMap(({ sealed }) => sealed ?? []);
    },
    async replaceEncrypted(changes) {
      await db.rows(
        `update accounts set password_hash = replace(password_hash, change.old, change.anew)
         from jsonb_to_recordset(?::jsonb) as change (old text, anew text)
         where ${HAS_KEY} and ${SEALED} = change.old`,
        [JSON.stringify(changes)],
      );
    },
  };
}
