import { randomUUID } from 'node:crypto';
import type { Events } from '../../../services/audit/events.ts';
import type { Caller } from '../../../kernel/caller.ts';
import type { Clock } from '../../../kernel/clock.ts';
import { hashSecret, newSecret } from '../../../kernel/secrets.ts';
import type { SecondMethod } from '../../../sessions/evidence/evidence.ts';

/** What the person did to have a device trusted. */
export type DeviceProof = 'registration' | 'reset' | SecondMethod;

export interface Device extends Omit<Caller, 'locale'> {
  id: string;
  accountId: string;
  proof: DeviceProof;
  createdAt: number;
  lastUsedAt: number;
}

export interface DeviceTable {
  insert(device: Device, secretHash: string): Promise<void>;
  findBySecrets(secretHashes: string[], usedSince: number): Promise<Device[]>;
  /** False if the device is no longer trusted. */
  touch(id: string, caller: Caller | undefined, now: number): Promise<boolean>;
  allOf(accountId: string): Promise<Device[]>;
  /** False if the account has no such device. */
  delete(accountId: string, id: string): Promise<boolean>;
}

const MOST_ACCOUNTS_ON_A_DEVICE = 20;

/**
 * A device token is a list of secrets, one for each account that trusts the device. Each is made at
 * the moment of trust, so a token that was planted or copied beforehand gains nothing from it.
 */
export class Devices {
  constructor(
    private readonly deps: { table: DeviceTable; events: Events; trustFor: number; clock: Clock },
  ) {}

  /** The trust that any account has in the device. It costs the same whoever is signing in. */
  async recognise(token: string | undefined): Promise<Device[]> {
    const { table, trustFor, clock } = this.deps;
    const secrets = secretsIn(token);
    return secrets.length > 0 ? table.findBySecrets(secrets.map(hashSecret), clock.now() - trustFor) : [];
  }

  async trust(
    accountId: string,
    proof: DeviceProof,
    token: string | undefined,
    caller: Caller,
  ): Promise<{ id: string; token: string }> {
    const { table, events, clock } = this.deps;
    const [id, secret, now] = [randomUUID(), newSecret(), clock.now()];
    const { ip, userAgent } = caller;
    await table.insert(
      { id, accountId, proof, ip, userAgent, createdAt: now, lastUsedAt: now },
      hashSecret(secret),
    );
    await events.record('device.trusted', { accountId, caller, details: { deviceId: id, proof } });
    return { id, token: [...secretsIn(token), secret].slice(-MOST_ACCOUNTS_ON_A_DEVICE).join('.') };
  }

  touch(id: string, caller?: Caller): Promise<boolean> {
    return this.deps.table.touch(id, caller, this.deps.clock.now());
  }

  allOf(accountId: string): Promise<Device[]> {
    return this.deps.table.allOf(accountId);
  }

  async forget(accountId: string, deviceId: string, caller: Caller): Promise<boolean> {
    const { table, events } = this.deps;
    const deleted = await table.delete(accountId, deviceId);
    if (deleted) await events.record('device.removed', { accountId, caller, details: { deviceId } });
    return deleted;
  }

  /** Gives their ids. */
  async forgetAll(accountId: string, caller: Caller, except?: string | null): Promise<string[]> {
    const ids = (await this.allOf(accountId)).map(({ id }) => id).filter((id) => id !== except);
    for (const id of ids) await this.forget(accountId, id, caller);
    return ids;
  }
}

function secretsIn(token = ''): string[] {
  return token
    .split('.')
    .filter((secret) => /^[\w-]{43}$/.test(secret))
    .slice(-MOST_ACCOUNTS_ON_A_DEVICE);
}
