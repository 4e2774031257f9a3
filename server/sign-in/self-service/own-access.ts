import type { AccountTable } from '../../directory/users/account.ts';
import { asShown } from '../../directory/users/provisional.ts';
import type { AuditEntry, AuditTable } from '../../services/audit/events.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Settings } from '../../config/settings-schema.ts';
import type { Consent, Consents } from '../../sessions/consents.ts';
import type { Caller } from '../../kernel/caller.ts';
import type { Clock } from '../../kernel/clock.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { Transactions } from '../../kernel/transactions.ts';
import type { Device, Devices } from '../methods/trusted-device/trusted-devices.ts';
import type { Factor, FactorTable } from '../../directory/users/factor.ts';
import type { RecoveryCodes } from '../methods/recovery-code/recovery-code.ts';
import type { CredentialRemoval } from '../../sessions/credential-removal.ts';
import type { Grants } from '../../sessions/grants.ts';
import { SENSITIVE_CHANGE, toEndSessions } from '../../sessions/evidence/requirements.ts';
import type { LiveSession, Session } from '../../sessions/session.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import type { Identity, IdentityTable } from '../methods/upstream/identity.ts';
import { accountChanged, demand } from '../flow/demand.ts';

const MOST_ACTIVITY_EXPORTED = 10_000;

export interface Overview {
  factors: Factor[];
  identities: Identity[];
  recoveryCodes: number;
  devices: Device[];
  sessions: Session[];
  consents: Consent[];
  activity: AuditEntry[];
}

interface Deps {
  accounts: AccountTable;
  factorTable: FactorTable;
  identities: IdentityTable;
  recoveryCodes: RecoveryCodes;
  devices: Devices;
  sessions: Sessions;
  grants: Grants;
  removal: CredentialRemoval;
  consents: Consents;
  clients: Clients;
  audit: AuditTable;
  transactions: Transactions;
  settings: Settings;
  clock: Clock;
}

/** Seeing, and ending, what has access to one's account. */
export class OwnAccess {
  constructor(private readonly deps: Deps) {}

  async overview({ account: { id } }: LiveSession, mostActivity: number): Promise<Overview> {
    const { factorTable, identities, recoveryCodes, devices, sessions, audit } = this.deps;
    return {
      factors: await factorTable.allOf(id),
      identities: await identities.allOf(id),
      recoveryCodes: await recoveryCodes.remaining(id),
      devices: await devices.allOf(id),
      sessions: await sessions.allOf(id),
      consents: await this.#connectedApps(id),
      activity: await audit.newestOf(id, mostActivity),
    };
  }

  /** Whatever a client's settings are today, a grant that signing out would not end is listed, so that it can be ended here. */
  async #connectedApps(accountId: string): Promise<Consent[]> {
    const { consents, grants, clients } = this.deps;
    const live = (await grants.liveOf(accountId)).filter(({ clientId }) => clients.find(clientId));
    const listed = (id: string): boolean =>
      !clients.find(id)?.first_party || live.some(({ clientId, offline }) => offline && clientId === id);
    const given = (await consents.allOf(accountId)).filter(({ clientId }) => listed(clientId));
    const unasked = live
      .filter(({ clientId }) => listed(clientId) && !given.some((one) => one.clientId === clientId))
      .map(({ clientId, scopes, createdAt }) => ({ clientId, audience: '', scopes, grantedAt: createdAt }));
    return [...given, ...unasked];
  }

  async endSession(live: LiveSession, id: string, caller: Caller): Promise<void> {
    const { sessions, settings, clock } = this.deps;
    if (id !== live.session.id) demand(live, toEndSessions(settings), clock.now());
    if ((await sessions.findLive(id))?.account.id !== live.account.id) throw new Refusal('NOT_FOUND');
    await sessions.end(id, { reason: 'signed_out', caller });
  }

  async forgetDevice(live: LiveSession, id: string, caller: Caller): Promise<void> {
    const { accounts, devices, removal, transactions, settings, clock } = this.deps;
    demand(live, toEndSessions(settings), clock.now());
    await transactions.run(async () => {
      const account = await accounts.lock(live.account.id);
      if (!account || !(await devices.forget(account.id, id, caller))) throw new Refusal('NOT_FOUND');
      await removal.withdraw({ account, removed: [{ kind: 'device', id }], caller }, live.session.id);
    });
  }

  async disconnectApp({ account }: LiveSession, clientId: string, caller: Caller): Promise<void> {
    if (!(await this.deps.consents.withdraw(account.id, clientId, caller))) throw new Refusal('NOT_FOUND');
  }

  async signOutEverywhere(live: LiveSession, caller: Caller): Promise<void> {
    const { accounts, sessions, devices, transactions, settings, clock } = this.deps;
    const { account, session } = live;
    demand(live, toEndSessions(settings), clock.now());
    await transactions.run(async () => {
      // This also ends sign-ins that are half done.
      if (!(await accounts.changeCredentialsOnce(account, {}, clock.now()))) throw accountChanged();
      await sessions.endAll(account.id, { reason: 'signed_out_everywhere', caller });
      await devices.forgetAll(account.id, caller, session.deviceId);
    });
  }

  /** Each field is named, so that no hash or secret can come along. */
  async export(live: LiveSession): Promise<object> {
    demand(live, SENSITIVE_CHANGE, this.deps.clock.now());
    const { factors, identities, devices, sessions, consents, activity } = await this.overview(
      live,
      MOST_ACTIVITY_EXPORTED,
    );
    const seen = ['ip', 'userAgent', 'createdAt', 'lastUsedAt'] as const;
    return {
      account: pick(asShown(live.account), [
        'id',
        'email',
        'phone',
        'givenName',
        'familyName',
        'locale',
        'roles',
        'type',
        'fields',
        'createdAt',
        'updatedAt',
        'lastSignInAt',
      ]),
      previous:
        live.account.provisionalEndsAt === null
          ? undefined
          : pick(live.account, ['email', 'phone', 'provisionalEndsAt']),
      factors: factors.map((factor) => pick(factor, ['kind', 'label', 'createdAt', 'lastUsedAt'])),
      identities: identities.map((identity) =>
        pick(identity, ['issuer', 'subject', 'label', 'createdAt', 'lastUsedAt']),
      ),
      devices: devices.map((device) => pick(device, seen)),
      sessions: sessions.map((session) => pick(session, [...seen, 'clientIds'])),
      connectedApps: consents.map((consent) =>
        pick(consent, ['clientId', 'audience', 'scopes', 'grantedAt']),
      ),
      activity: activity.map((entry) =>
        pick(entry, ['type', 'identifier', 'clientId', 'ip', 'userAgent', 'details', 'createdAt']),
      ),
    };
  }
}

function pick<T extends object>(record: T, names: readonly (keyof T & string)[]): object {
  const shown = (name: string, value: unknown): unknown =>
    name.endsWith('At') && typeof value === 'number' ? new Date(value).toISOString() : value;
  return Object.fromEntries(names.map((name) => [name, shown(name, record[name])]));
}
