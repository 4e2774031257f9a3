import type { Uses } from '../../config/base.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { AccountTable } from '../../directory/users/account.ts';
import type { FactorTable } from '../../directory/users/factor.ts';
import { asShown } from '../../directory/users/provisional.ts';
import type { Caller } from '../../kernel/caller.ts';
import { Refusal } from '../../kernel/refusal.ts';
import type { AuditTable } from '../../services/audit/events.ts';
import type { ApiKeys } from '../../sessions/api-keys/api-keys.ts';
import type { Consent, Consents } from '../../sessions/consents.ts';
import { SENSITIVE_CHANGE, toEndSessions } from '../../sessions/evidence/requirements.ts';
import type { Grants } from '../../sessions/grants.ts';
import type { LiveSession } from '../../sessions/session.ts';
import type { Sessions } from '../../sessions/sessions.ts';
import { accountChanged, demand } from '../flow/demand.ts';
import type { MethodList } from '../flow/method-list.ts';
import { pick } from '../flow/views.ts';
import type { TrustedDevices } from '../methods/trusted-device/trusted-devices.ts';

const MOST_ACTIVITY_EXPORTED = 10_000;

interface Deps extends Uses<'settings' | 'clock' | 'transactions'> {
  accounts: AccountTable;
  factorTable: FactorTable;
  methods: MethodList;
  devices: TrustedDevices;
  sessions: Sessions;
  grants: Grants;
  consents: Consents;
  apiKeys: ApiKeys;
  clients: Clients;
  audit: AuditTable;
}

/** Seeing, and ending, what has access to one's account. */
export class OwnAccess {
  constructor(private readonly deps: Deps) {}

  /** Whatever a client's settings are today, a grant that signing out would not end is listed, so that it can be ended here. */
  async connectedApps(accountId: string): Promise<Consent[]> {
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

  async export(live: LiveSession): Promise<object> {
    const { factorTable, methods, audit, clock } = this.deps;
    demand(live, SENSITIVE_CHANGE, clock.now());
    const { id } = live.account;
    const [factors, sessions] = [await factorTable.allOf(id), await this.deps.sessions.allOf(id)];
    const [consents, activity] = [
      await this.connectedApps(id),
      await audit.newestOf(id, MOST_ACTIVITY_EXPORTED),
    ];
    const ofMethods = {};
    for (const method of methods.all) Object.assign(ofMethods, await method.personalData?.(id));
    const seen = ['ip', 'userAgent', 'createdAt', 'lastUsedAt'] as const;
    return {
      account: pick(asShown(live.account), [
        'id',
        'username',
        'email',
        'phone',
        'givenName',
        'familyName',
        'locale',
        'roles',
        'type',
        'fields',
        'picture',
        'userMetadata',
        'appMetadata',
        'createdAt',
        'updatedAt',
        'passwordChangeRequired',
        'lastSignInAt',
      ]),
      groups: live.account.groups.map((group) => pick(group, ['name', 'roles'])),
      previous:
        live.account.provisionalEndsAt === null
          ? undefined
          : pick(live.account, ['email', 'phone', 'provisionalEndsAt']),
      factors: factors.map((factor) => pick(factor, ['kind', 'label', 'createdAt', 'lastUsedAt'])),
      ...ofMethods,
      sessions: sessions.map((session) => pick(session, [...seen, 'clientIds'])),
      connectedApps: consents.map((consent) =>
        pick(consent, ['clientId', 'audience', 'scopes', 'grantedAt']),
      ),
      apiKeys: await this.deps.apiKeys.allOf(id),
      activity: activity.map((entry) =>
        pick(entry, ['type', 'identifier', 'clientId', 'ip', 'userAgent', 'details', 'createdAt']),
      ),
    };
  }
}
