// An invitation's link is no secret of the account, so anyone may hold it. The invariants then see whatever it opened.
import { randomUUID } from 'node:crypto';
import { browse } from '../hosted.js';
import { checkAccess, earned, staysEnded } from '../invariants.js';

const PLANTED = 'a password for whoever has the link';

const sent = (world) => (world.invitations ??= []);
const working = (world) => sent(world).filter(({ ended }) => !ended);
const canBeInvited = ({ model }) => !model.disabled && model.live('email').length > 0;
const resendable = (world) =>
  canBeInvited(world) ? working(world).filter(({ email }) => email.state === 'live') : [];

async function noteLink(world, { id, role, email }) {
  const { link } = await world.gatehouse.newest(email, /invited/);
  sent(world).push({ id, role, email, link, name: `link#${sent(world).length + 1}` });
  world.say(`${sent(world).at(-1).name} to ${email.name}`);
}

export const actions = [
  {
    name: 'admin invites the user',
    atStart: 0.3,
    weight: (world) => canBeInvited(world) && 0.3,
    async run(world) {
      const [[email], role] = [world.model.live('email'), randomUUID()];
      const { id } = await world.gatehouse.admin('POST invitations', { email: email.value, roles: [role] });
      await noteLink(world, { id, role, email });
    },
  },
  {
    name: 'admin resends or revokes an invitation',
    weight: (world) => resendable(world).length > 0 && 0.6,
    async run(world) {
      const invitation = world.dice.pick(resendable(world));
      const resends = world.dice.chance(0.5);
      await world.gatehouse.admin(
        resends ? `POST invitations/${invitation.id}/resend` : `DELETE invitations/${invitation.id}`,
      );
      invitation.ended = resends ? 'a resend' : 'its revocation';
      world.say(`(${invitation.name} ends by ${invitation.ended})`);
      if (resends) await noteLink(world, invitation);
    },
  },
  {
    name: 'follow an invitation',
    mustReach: ['invitation accepted'],
    weight: (world) => sent(world).length > 0 && (working(world).length > 0 ? 2 : 0.3),
    async run(world) {
      const invitation = world.dice.pick(sent(world), ({ ended }) => (ended ? 0.3 : 1));
      const { name, link, role, email, ended } = invitation;
      const place = world.pickPlace('browser');
      world.say(name);
      const page = await browse(world, place, async () => {
        const landing = await place.browser.open(link);
        if (!landing.input('token')) return landing;
        staysEnded(!ended, `${name} opened its form after ${ended}`);
        // The invitation is the admin's approval.
        if (!world.model.disabled) world.model.awaitsApproval = false;
        return landing.submit({ password: PLANTED, newPassword: PLANTED });
      });
      if (page.status === 200 && page.url.includes('/account/invitations/')) await page.submit();

      const { roles } = await world.admin('GET');
      const others = (await world.gatehouse.admin(`GET users?role=${role}`)).items;
      earned(others.length === Number(roles.includes(role)), `${name} gave its role to another account`);
      if (roles.includes(role) && !sent(world).some((one) => one.role === role && one.accepted)) {
        staysEnded(!ended, `${name} was accepted after ${ended}`);
        staysEnded(email.state === 'live', `${name} was accepted after ${email.name} was replaced`);
        checkAccess(world, place.session, 'manage');
        Object.assign(invitation, { accepted: true, ended: 'its use' });
        world.reach('invitation accepted');
      }
      return place;
    },
  },
];
