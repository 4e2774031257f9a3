import { z } from 'zod';
import type { Uses } from '../../../config/base.ts';
import type { Account } from '../../../directory/users/account.ts';
import { handleOf, type IdentityTable } from '../../../directory/users/identity.ts';
import type { Caller } from '../../../kernel/caller.ts';
import { readable } from '../../../services/addresses/addresses.ts';
import type { Words } from '../../../services/i18n/words.ts';
import { SENSITIVE_CHANGE } from '../../../sessions/evidence/requirements.ts';
import type { LiveSession } from '../../../sessions/session.ts';
import { exportedTime, isoTime } from '../../flow/api-schemas.ts';
import { newcomerOf, type Flow, type Newcomer } from '../../flow/flows.ts';
import type { AdminList, MethodRecords, SignInMethod } from '../../flow/method.ts';
import {
  confirmationPage,
  lastUsed,
  pick,
  type MethodOverview,
  type MethodPage,
  type SignInForm,
} from '../../flow/views.ts';
import type { Linking } from './linking.ts';
import type { OwnIdentities } from './own-identities.ts';
import { redirectExpired, type ProviderRedirects } from './redirects.ts';
import type { UpstreamSteps } from './upstream-steps.ts';
import type { Upstreams } from './upstreams.ts';

interface Deps extends Uses<'clock'> {
  ownIdentities: OwnIdentities;
  identities: IdentityTable;
  upstreams: Upstreams;
  linking: Linking;
  redirects: ProviderRedirects;
  steps: UpstreamSteps;
}

const UNLINK_WARNING =
  'The user can no longer sign in with it, and the sessions that began with it end. If it is their only sign-in method, send them a password reset. The user is notified.';
const SHOWN = ['issuer', 'subject', 'label', 'createdAt', 'lastUsedAt'] as const;

function identityFields(time: z.ZodType): Record<(typeof SHOWN)[number], z.ZodType> {
  const [issuer, subject, label] = [z.string(), z.string(), z.string().nullable()];
  return { issuer, subject, label, createdAt: time, lastUsedAt: time.nullable() };
}

/** Social login. Its sign-in is a redirect to the provider and back, which `UpstreamSteps` follows. */
export class SocialLogin implements SignInMethod {
  readonly id = 'upstream';

  constructor(private readonly deps: Deps) {}

  readonly signInForms: SignInForm[] = [
    {
      name: 'upstream',
      leave: (flow, { field, browserHash, path, signedInAfter }) =>
        this.deps.redirects.begin({
          upstreamId: field('upstream'),
          browserHash: browserHash(),
          owner: flow.id,
          returnTo: path,
          signedInAfter,
        }),
      arrive: (flow, request) => this.deps.steps.arrive(flow, request),
    },
    {
      // It asks for what the provider could not give.
      name: 'new-account',
      registrationValues: (flow: Flow): object | undefined => {
        const newcomer = this.#newcomer(flow);
        return newcomer?.mayRegister ? { newcomer, email: newcomer.email } : undefined;
      },
      submit: (flow, request) => this.deps.steps.register(flow, request.registrationForm(), request.caller),
    },
    { name: 'connect', submit: (flow) => this.deps.steps.join(flow) },
    { name: 'do-not-connect', submit: (flow) => this.deps.steps.forget(flow) },
  ];

  /** Each provider has a redirect URI of its own, so that none can pass its answer off as another's (RFC 9700 §4.4.2.2). */
  readonly callback: SignInMethod['callback'] = {
    path: '/upstreams/:id/callback',
    returnTo: async ({ id, query, browserHash }) => {
      const redirect = await this.deps.redirects.find(query('state'), browserHash());
      if (redirect?.upstreamId !== id) throw redirectExpired();
      return redirect.returnTo;
    },
  };

  readonly adminList: AdminList = {
    path: 'identities',
    operations: ['Identities', 'Identity'],
    noun: 'social login',
    valueName: 'linked',
    asks: ['Disconnect', UNLINK_WARNING],
    signsIn: true,
    item: z.object({ id: z.string(), provider: z.string(), ...identityFields(isoTime) }),
    of: async (accountId) =>
      (await this.deps.identities.allOf(accountId)).map((one) => ({
        id: handleOf(one),
        provider: this.deps.upstreams.nameOf(one.issuer),
        ...pick(one, SHOWN),
      })),
    remove: (account, id, caller) => this.deps.linking.unlink(account, id, caller),
  };

  readonly records: MethodRecords = {
    table: 'identities',
    key: ['issuer', 'subject'],
    field: 'identities',
    item: z.object({ ...identityFields(exportedTime), issuer: z.string().regex(/^\S+$/) }),
  };

  resumeAt(flow: Flow): string | undefined {
    if (!newcomerOf(flow, this.deps.clock.now())) return undefined;
    return flow.requirement.linksProvider ? 'password' : 'new-account';
  }

  get accountPages(): MethodPage[] {
    return [
      {
        path: '/providers/:id/connect',
        requires: SENSITIVE_CHANGE,
        leadsAway: true,
        show: (request) => {
          const upstream = this.deps.upstreams.find(request.id);
          return (
            upstream && confirmationPage(request, 'connectProvider', false, { provider: upstream.label })
          );
        },
        submit: ({ live, id: upstreamId, browserHash }) =>
          this.deps.ownIdentities.beginLink(live, {
            upstreamId,
            browserHash: browserHash(),
            returnTo: '/account/providers/return',
          }),
      },
      {
        path: '/providers/return',
        arrive: ({ live, querystring, browserHash, caller }) =>
          this.deps.ownIdentities
            .link(live, querystring, browserHash(), caller)
            .then(() => '?done=upstream_linked'),
      },
      {
        path: '/identities/:id/remove',
        requires: SENSITIVE_CHANGE,
        show: async (request) => {
          const { identities, upstreams } = this.deps;
          const identity = (await identities.allOf(request.live.account.id)).find(
            (one) => handleOf(one) === request.id,
          );
          return (
            identity &&
            confirmationPage(request, 'removeProvider', true, { provider: upstreams.nameOf(identity.issuer) })
          );
        },
        submit: ({ live, id, caller }) =>
          this.deps.ownIdentities.unlink(live, id, caller).then(() => '?done=upstream_unlinked'),
      },
    ];
  }

  signInPart(flow: Flow): Promise<{ part: string; values: object }> {
    const joining = flow.requirement.linksProvider ? this.#newcomer(flow) : undefined;
    const values = {
      upstreams: this.deps.upstreams.all(),
      joining,
      signUpWith: this.deps.upstreams
        .all()
        .flatMap(({ id, label }) => (this.deps.upstreams.registers(id) ? label : [])),
      ...(joining && { canRegister: false, closed: false }),
      ...(joining?.hasAccount && !flow.address && { email: joining.email }),
    };
    return Promise.resolve({ part: 'sign-in/upstream', values });
  }

  registrationValues(): object {
    const { upstreams } = this.deps;
    return { upstreams: upstreams.all().filter(({ id }) => upstreams.registers(id)) };
  }

  /** The flow's newcomer, as a page shows them. */
  #newcomer(flow: Flow): (Newcomer & { provider: string; who: string; email: string }) | undefined {
    const newcomer = newcomerOf(flow, this.deps.clock.now());
    if (!newcomer) return undefined;
    const { issuer, subject, label = subject, email = '' } = newcomer.person;
    const provider = this.deps.upstreams.find(newcomer.upstreamId)?.label ?? issuer;
    return { ...newcomer, provider, who: label, email: readable(email) };
  }

  /** Links the newcomer only after a whole sign-in, made in this flow, to an account that was there before. */
  async onSignIn(flow: Flow, account: Account, caller: Caller): Promise<void> {
    const newcomer = newcomerOf(flow, this.deps.clock.now());
    if (newcomer && flow.requirement.linksProvider && !flow.sessionId && !flow.evidence.addressProved)
      await this.deps.linking.link(account, newcomer.person, caller);
  }

  async overview({ account }: LiveSession, words: Words): Promise<MethodOverview> {
    const linked = await this.deps.identities.allOf(account.id);
    const identities = linked.map((one) => ({
      ...one,
      id: handleOf(one),
      name: this.deps.upstreams.nameOf(one.issuer),
    }));
    const upstreams = this.deps.upstreams.apartFrom(linked.map(({ issuer }) => issuer));
    const t = (id: string): string => words.t(`account.${id}`);
    const rows = [
      ...identities.map((one) => ({
        name: one.name,
        detail: [one.label, lastUsed(words, one)],
        link: `/identities/${one.id}/remove`,
        action: t('disconnect'),
      })),
      ...upstreams.map(({ id, label }) => ({
        name: label,
        detail: t('notConnected'),
        link: `/providers/${id}/connect`,
        action: t('connect'),
      })),
    ];
    return { section: 'providers', rows, values: { identities, upstreams } };
  }

  async personalData(accountId: string): Promise<object> {
    return { identities: (await this.deps.identities.allOf(accountId)).map((one) => pick(one, SHOWN)) };
  }

  /** A provider that the settings no longer have lets nobody in. */
  async canSignIn({ id }: Account): Promise<boolean> {
    return (await this.deps.identities.allOf(id)).some(({ issuer }) => this.deps.upstreams.of(issuer));
  }

  async removeAll(accountId: string): Promise<void> {
    for (const identity of await this.deps.identities.allOf(accountId))
      await this.deps.identities.delete(identity);
  }
}
