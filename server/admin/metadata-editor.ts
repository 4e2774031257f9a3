import { isDeepStrictEqual } from 'node:util';
import type { Uses } from '../config/base.ts';
import { mainIdentifier } from '../directory/users/contacts.ts';
import { isJsonObject, type MetadataKind } from '../directory/users/metadata-patch.ts';
import { metadataProblem, type Metadata } from '../directory/users/metadata.ts';
import type { Caller } from '../kernel/caller.ts';
import { Refusal } from '../kernel/refusal.ts';
import { hashSecret } from '../kernel/secrets.ts';
import { causeOf } from '../kernel/start-error.ts';
import { refuseProblems } from '../kernel/validation.ts';
import type { Events } from '../services/audit/events.ts';
import { found, type UserTable } from './user-table.ts';

/** Changes when the metadata does, and not with the rest of the account. */
export function metadataVersion(metadata: Metadata): string {
  return hashSecret(JSON.stringify(metadata));
}

/** Reads what an operator typed. A refusal is about this field. */
export function readMetadata(text: string, field: string): Metadata {
  let value: unknown;
  try {
    value = JSON.parse(text.trim() || '{}');
  } catch (error) {
    refuseProblems({ [field]: { id: 'metadataSyntax', text: causeOf(error) } });
  }
  refuseProblems({ [field]: isJsonObject(value) ? undefined : { id: 'metadataNotObject' } });
  return value as Metadata;
}

/** Replaces a whole metadata object, as someone who has it before them means to. */
export class MetadataEditor {
  constructor(
    private readonly deps: Uses<'clock' | 'transactions'> & { userTable: UserTable; events: Events },
  ) {}

  /** Refuses unless `seen` is the version that is stored. */
  async replace(id: string, kind: MetadataKind, text: string, seen: string, caller: Caller): Promise<void> {
    const { userTable, events, transactions, clock } = this.deps;
    const metadata = readMetadata(text, 'metadata');
    refuseProblems({ metadata: metadataProblem(metadata) });
    await transactions.run(async () => {
      const account = found(await userTable.lock(id));
      if (isDeepStrictEqual(metadata, account[kind])) return;
      if (seen !== metadataVersion(account[kind]))
        throw new Refusal('CONFLICT', { reason: 'metadataChanged' });
      await userTable.change(id, { [kind]: metadata, updatedAt: clock.now() });
      const who = { accountId: id, identifier: mainIdentifier(account), caller };
      await events.record('user.updated', { ...who, details: { change: kind } });
    });
  }
}
