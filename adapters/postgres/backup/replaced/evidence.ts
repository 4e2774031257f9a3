// SQL over the stored form of `Evidence`.
import { UNKNOWN } from '../../../../server/sessions/evidence/evidence.ts';
import { FORK } from './history.ts';

const PROOFS = `unnest(array['firstStep', 'secondStep', 'signUp']) as part`;
/** Any other method's credential is a row of `factors`, so a new kind of factor needs no change here. */
const NOT_FACTORS = `'password', 'upstream', 'email', 'phone', 'sms', 'whatsapp', 'address',
  'email_code', 'phone_code', 'passkey_setup'`;

/** Of two records of one sign-in: the backup's, less what the replaced one has lost. It gains nothing. */
export function lessWhatWasLost(backup: string, replaced: string): string {
  const sameProof = `${backup} -> part -> 'at' = ${replaced} -> part -> 'at'`;
  const version = (evidence: string): string => `${evidence} -> 'account' -> 'credentialVersion'`;
  return `(${backup} - array(
      select part from ${PROOFS}
      where (${sameProof}) is not true and to_timestamp(cast(${backup} -> part ->> 'at' as numeric) / 1000) <= ${FORK})
    || (select coalesce(jsonb_object_agg(part, ${replaced} -> part), '{}') from ${PROOFS}
        where ${sameProof} and ${replaced} -> part ->> 'credential' = '${UNKNOWN}')
    || (select coalesce(jsonb_object_agg(key, value), '{}') from jsonb_each(${replaced})
        where key in ('deviceTrusted', 'addressProved') and value = 'false'
           or key = 'deviceId' and value = '"${UNKNOWN}"'
           or key = 'account' and ${version(replaced)} > ${version(backup)}))`;
}

/** Selects the ids of the rows whose evidence names a factor or social login that their account does not have. */
export function restingOnNothing(table: string, column: string): string {
  const proofs = `
    select id, account_id, ${column} -> part as proof from ${table}, ${PROOFS}
    where ended_at is null and ${column} -> part ->> 'credential' <> '${UNKNOWN}'`;
  return `
    select id from (${proofs}) as shown
    where proof ->> 'method' not in (${NOT_FACTORS})
      and not exists (select from factors where id = proof ->> 'credential')
    union all select id from (${proofs}) as shown
    where proof ->> 'method' = 'upstream' and not exists (
      select from identities
      where (issuer, subject, account_id) = (proof #>> '{upstream,issuer}', proof #>> '{upstream,subject}', shown.account_id))`;
}
