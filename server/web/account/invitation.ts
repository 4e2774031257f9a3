import type { Pages } from '../../http/pages.ts';
import { readable } from '../../services/addresses/addresses.ts';
import type { InvitationAcceptance } from '../../sign-in/invitations/acceptance.ts';
import type { InvitationScreens } from '../sign-in/invitation-screens.ts';
import type { AccountPage } from './guard.ts';

interface Deps {
  acceptance: InvitationAcceptance;
  invitationScreens: InvitationScreens;
  pages: Pages;
}

/** Where an invitation's link leads someone who has an account, once they have signed in. */
export function acceptInvitationPage({ acceptance, invitationScreens, pages }: Deps): AccountPage {
  return {
    path: '/invitations/:id',
    leadsAway: true,
    async show({ ctx, id, live: { account }, words }) {
      const invitation = await acceptance.open(id);
      if (!invitation?.invitee) return invitationScreens.over(ctx, invitation);
      const { email, clientId } = invitation;
      if (invitation.invitee === 'provisional')
        return invitationScreens.notYet(ctx, invitation, 'provisional');
      if (account.email !== email) {
        const url = invitationScreens.signInUrl(invitation, { prompt: 'login' });
        return invitationScreens.notYet(ctx, invitation, 'other', { label: words.t('join.switch'), url });
      }
      if (!account.emailVerified) {
        const verify = { label: words.t('join.verify'), url: pages.url('/account/email') };
        return invitationScreens.notYet(ctx, invitation, 'unverified', verify);
      }
      const values = { step: 'accept', email: readable(email), action: ctx.path };
      return { view: 'invitation', title: invitationScreens.title(ctx, clientId), values };
    },
    async submit({ id, live, caller }) {
      const earlier = await acceptance.open(id);
      // A second click follows the first.
      const repeated = earlier && earlier.acceptedAt !== null && earlier.email === live.account.email;
      const { clientId } = repeated ? earlier : await acceptance.join(live, id, caller);
      return invitationScreens.destination(clientId);
    },
  };
}
