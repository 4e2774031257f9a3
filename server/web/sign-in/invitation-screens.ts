import type { Uses } from '../../config/base.ts';
import { homeOf, isWebUri } from '../../config/client.ts';
import { ACCOUNT_CLIENT, ownSignInUrl } from '../../directory/clients/built-in.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { Context } from '../../http/context.ts';
import { messagePage, type Action, type Page, type Pages } from '../../http/pages.ts';
import { linkToApp } from '../../protocols/oidc/error-pages.ts';
import { readable } from '../../services/addresses/addresses.ts';
import type { UserInvitation } from '../../sign-in/invitations/invitation.ts';

/** Where an account accepts, so that it has been through the same sign-in and checks as for any page of /account. */
export function acceptancePath({ tokenHash }: UserInvitation): string {
  return `/account/invitations/${tokenHash}`;
}

/** What the pages of an invitation share: their title, their ends, and the way on to the app. */
export class InvitationScreens {
  constructor(private readonly deps: Uses<'settings' | 'issuer'> & { clients: Clients; pages: Pages }) {}

  title({ state }: Context, clientId?: string | null): string {
    const { clients, settings } = this.deps;
    return state.words.t('join.title', {
      app: clients.find(clientId ?? undefined)?.client_name ?? settings.name,
    });
  }

  /** The app's home page, which begins its own sign-in and finds the session. A native app is opened by a button. */
  destination(clientId?: string | null): string {
    const { clients, pages } = this.deps;
    const client = clients.find(clientId ?? undefined);
    const home = client && homeOf(client);
    if (home && isWebUri(home)) return home;
    return pages.url(`/invitation/done${client ? `?app=${encodeURIComponent(client.client_id)}` : ''}`);
  }

  signInUrl(invitation: UserInvitation, more: Record<string, string> = {}): string {
    const request = { state: acceptancePath(invitation), login_hint: invitation.email, ...more };
    return ownSignInUrl(this.deps.issuer, ACCOUNT_CLIENT, request);
  }

  done(ctx: Context, clientId: string): Page {
    const { words } = ctx.state;
    const [title, text] = [words.t('join.doneTitle'), words.t('join.doneText')];
    return messagePage({ title, text, tone: 'done', actions: this.#waysOn(ctx, clientId) });
  }

  /** For a link that no longer works. Nothing is known of one that was revoked or replaced. */
  over(ctx: Context, invitation: UserInvitation | undefined): Page {
    const { words } = ctx.state;
    const why = !invitation ? 'void' : invitation.acceptedAt === null ? 'expired' : 'used';
    return messagePage({
      title: words.t(`join.${why}Title`),
      text: words.t(`join.${why}Text`),
      tone: why === 'used' ? 'done' : 'problem',
      actions: this.#waysOn(ctx, invitation?.clientId),
      status: 410,
    });
  }

  /** For an invitation that holds, but cannot be accepted as things stand. */
  notYet(ctx: Context, { email }: UserInvitation, why: string, action?: Action): Page {
    const { words } = ctx.state;
    return messagePage({
      title: words.t(`join.${why}Title`),
      text: words.t(`join.${why}Text`, { email: readable(email) }),
      tone: 'problem',
      actions: [action, this.#toAccount(ctx)],
      status: 403,
    });
  }

  #waysOn(ctx: Context, clientId?: string | null): (Action | undefined)[] {
    const { clients } = this.deps;
    // Anyone can make up the query, and would get a link on our page to a client that they had registered.
    const named = clientId && !clients.isDynamic(clientId) ? clients.find(clientId) : undefined;
    return [linkToApp(ctx, named ?? clients.main(), undefined, 'join.open'), this.#toAccount(ctx)];
  }

  #toAccount({ state }: Context): Action {
    return { label: state.words.t('account.title'), url: this.deps.pages.url('/account') };
  }
}
