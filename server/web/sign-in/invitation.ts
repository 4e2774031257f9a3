import type { Uses } from '../../config/base.ts';
import { CONSOLE_CLIENT } from '../../directory/clients/built-in.ts';
import type { Account } from '../../directory/users/account.ts';
import { ADMIN_ROLE, VIEWER_ROLE } from '../../directory/users/administrators.ts';
import { mainAddress } from '../../directory/users/contacts.ts';
import { SHORTEST_PASSWORD } from '../../directory/users/password-rules.ts';
import type { Browser } from '../../http/browser.ts';
import { field, queryValue, seeOther, type Context, type Router } from '../../http/context.ts';
import type { Page, Pages } from '../../http/pages.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { hashSecret } from '../../kernel/secrets.ts';
import { readable } from '../../services/addresses/addresses.ts';
import type { InvitationAcceptance, OpenedInvitation } from '../../sign-in/invitations/acceptance.ts';
import type { FirstAccess } from '../../sign-in/invitations/first-access.ts';
import type { InviteeSignIn, Joined } from '../../sign-in/invitations/invitee-sign-in.ts';
import { acceptancePath, type InvitationScreens } from './invitation-screens.ts';

interface Deps extends Uses<'settings'> {
  acceptance: InvitationAcceptance;
  firstAccess: FirstAccess;
  inviteeSignIn: InviteeSignIn;
  invitationScreens: InvitationScreens;
  browser: Browser;
  pages: Pages;
}

/** The page of an invitation's link. Opening it uses nothing up, because mail scanners open links. */
export class InvitationPages {
  constructor(private readonly deps: Deps) {}

  routes(router: Router): void {
    const { acceptance, invitationScreens, browser, pages } = this.deps;

    router.get('/invitation', async (ctx) => {
      const token = queryValue(ctx, 'token');
      const invitation = await acceptance.open(hashSecret(token));
      const invitee = invitation?.invitee;
      if (
        invitation &&
        typeof invitee === 'object' &&
        invitee.id === (await browser.session(ctx))?.account.id
      )
        return seeOther(ctx, pages.url(acceptancePath(invitation)));
      pages.show(ctx, await this.#screen(ctx, token, invitation));
    });

    router.post('/invitation', (ctx) => {
      const token = field(ctx, 'token');
      const open = () => acceptance.open(hashSecret(token));
      return pages.submit(
        ctx,
        async () => this.#submit(ctx, token, await open()),
        async () => this.#screen(ctx, token, await open()),
      );
    });

    router.get('/invitation/done', (ctx) =>
      pages.show(ctx, invitationScreens.done(ctx, queryValue(ctx, 'app'))),
    );
  }

  async #submit(ctx: Context, token: string, invitation: OpenedInvitation | undefined): Promise<void> {
    const { acceptance, firstAccess, invitationScreens, browser, pages } = this.deps;
    const { caller } = ctx.state;
    if (!invitation) {
      const typed = { password: field(ctx, 'newPassword'), deviceToken: browser.deviceToken(ctx) };
      return this.#goOn(ctx, await firstAccess.complete(token, typed, caller));
    }
    const live = await browser.session(ctx);
    // A second click follows the first.
    if (invitation.acceptedAt !== null && live?.account.email === invitation.email)
      return seeOther(ctx, invitationScreens.destination(invitation.clientId));
    if (typeof invitation.invitee === 'object') {
      await acceptance.approve(invitation, invitation.invitee, caller);
      return seeOther(ctx, invitationScreens.signInUrl(invitation, live ? { prompt: 'login' } : {}));
    }
    if (invitation.invitee !== 'new') return pages.show(ctx, await this.#screen(ctx, token, invitation));

    const [firstName, lastName] = [field(ctx, 'firstName'), field(ctx, 'lastName')];
    const form = { firstName, lastName, username: field(ctx, 'username'), password: field(ctx, 'password') };
    await this.#goOn(ctx, await acceptance.signUp(invitation, form, caller));
  }

  async #goOn(ctx: Context, { deviceToken, ...joined }: Joined & { deviceToken?: string }): Promise<void> {
    const { inviteeSignIn, invitationScreens, browser } = this.deps;
    const held = await browser.held(ctx);
    if (deviceToken) browser.keepDeviceToken(ctx, (held.deviceToken = deviceToken));
    // The link is used, so a refusal such as the risk hook's is left for the app's sign-in to explain.
    const signedIn = await inviteeSignIn.attempt(joined, held, ctx.state.caller).catch((error: unknown) => {
      if (!(error instanceof Refusal)) throw error;
    });
    if (signedIn) await browser.signIn(ctx, signedIn);
    const isColleague = joined.account.roles.some((role) => role === ADMIN_ROLE || role === VIEWER_ROLE);
    seeOther(
      ctx,
      invitationScreens.destination(joined.clientId ?? (isColleague ? CONSOLE_CLIENT : undefined)),
    );
  }

  async #screen(ctx: Context, token: string, invitation: OpenedInvitation | undefined): Promise<Page> {
    const { firstAccess, inviteeSignIn, invitationScreens, settings } = this.deps;
    ctx.state.leadsToApp = true;
    const made = invitation ? undefined : await firstAccess.open(token);
    if (made) return this.#firstAccessScreen(ctx, token, made);
    if (!invitation?.invitee) return invitationScreens.over(ctx, invitation);
    const { invitee, email, clientId } = invitation;
    if (invitee === 'provisional') return invitationScreens.notYet(ctx, invitation, 'provisional');
    const values = {
      token,
      email: readable(email),
      step: invitee === 'new' ? 'sign-up' : 'sign-in',
      username: settings.registration.username,
      asksPassword: inviteeSignIn.asksPassword(clientId),
      shortest: SHORTEST_PASSWORD,
    };
    return { view: 'invitation', title: invitationScreens.title(ctx, clientId), values };
  }

  #firstAccessScreen(ctx: Context, token: string, account: Account): Page {
    const { inviteeSignIn, invitationScreens } = this.deps;
    const values = {
      token,
      email: readable(mainAddress(account)),
      step: 'first-access',
      asksPassword: inviteeSignIn.asksPassword(),
      shortest: SHORTEST_PASSWORD,
    };
    return { view: 'invitation', title: invitationScreens.title(ctx), values };
  }
}
