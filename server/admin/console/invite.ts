import { CONSOLE_CLIENT } from '../../directory/clients/built-in.ts';
import { SHORTEST_PASSWORD } from '../../directory/users/password-rules.ts';
import type { Browser } from '../../http/browser.ts';
import { field, queryValue, seeOther, speak, type Context, type Router } from '../../http/context.ts';
import { messagePage, type Page, type Pages } from '../../http/pages.ts';
import { readable } from '../../services/addresses/addresses.ts';
import type { InviteeSignIn } from '../../sign-in/invitations/invitee-sign-in.ts';
import { mayKeepFactors, type Invitations } from '../invitations.ts';
import { ticked } from './page.ts';

interface Deps {
  invitations: Invitations;
  inviteeSignIn: InviteeSignIn;
  browser: Browser;
  pages: Pages;
}

/** The page that `gatehouse admin invite` links to. Its token is all that it asks for. */
export function inviteRoutes(router: Router, deps: Deps): void {
  const { pages } = deps;
  router.get('/admin/invite', async (ctx) => {
    speak(ctx, 'en');
    pages.show(ctx, await screen(queryValue(ctx, 'token'), deps));
  });
  router.post('/admin/invite', (ctx) => {
    speak(ctx, 'en');
    return pages.submit(
      ctx,
      () => accept(ctx, deps),
      () => screen(field(ctx, 'token'), deps),
    );
  });
}

async function accept(ctx: Context, { invitations, inviteeSignIn, browser, pages }: Deps): Promise<void> {
  const { caller } = ctx.state;
  const typed = { token: field(ctx, 'token'), email: field(ctx, 'email'), password: field(ctx, 'password') };
  const account = await invitations.accept({ ...typed, removeFactors: ticked(ctx, 'removeFactors') }, caller);
  // It ends as a registration does, so that a factor can be added while no mail works. One that the account has kept is still asked for.
  if (account.factors.length === 0) {
    const joined = {
      account,
      clientId: CONSOLE_CLIENT,
      chosePassword: !!account.passwordHash,
      isSignUp: true,
    };
    const signedIn = await inviteeSignIn.attempt(joined, await browser.held(ctx), caller);
    if (signedIn) await browser.signIn(ctx, signedIn);
  }
  seeOther(ctx, pages.url('/admin'));
}

async function screen(token: string, { invitations, pages }: Deps): Promise<Page> {
  const invitation = await invitations.inspect(token);
  if (!invitation) {
    return messagePage({
      title: 'This link no longer works',
      text: 'It has been used or replaced, or is more than a day old. If you have just used it, open the console.',
      tone: 'problem',
      actions: [{ label: 'Open the console', url: pages.url('/admin') }],
      detail: 'Create a new link with: gatehouse admin invite EMAIL',
      status: 410,
    });
  }
  const { email, account, role } = invitation;
  const returning = account?.roles.includes(role) ?? false;
  return {
    view: 'admin/invite',
    title: !email ? 'Create the first admin' : returning ? 'Recover your admin account' : 'Join the console',
    values: {
      token,
      email: email && readable(email),
      exists: !!account,
      hasFactors: !!account?.factors.length && mayKeepFactors(account, role),
      returning,
      asksPassword: invitations.asksPassword,
      shortest: SHORTEST_PASSWORD,
    },
  };
}
