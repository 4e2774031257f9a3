import { randomUUID } from 'node:crypto';
import { accept, ADMIN, adminApi } from '../admin/support.js';
import { newUsername, typeUsername, withUsername } from '../sign-in/usernames/support.js';
import { EVERYTHING, post } from '../support/app.js';
import { Browser } from '../support/browser.js';
import { clock, DAY } from '../support/clock.js';
import { registeredByCode, signInByCode } from '../support/codes.js';
import { nextTotp, withPasskey, withTotp } from '../support/factors.js';
import { stores, useServer } from '../support/gatehouse.js';
import { gatewaySays } from '../support/gateway.js';
import { jsonApi } from '../support/json-api.js';
import {
  askForReset,
  beginRegistration,
  newPerson,
  newPhone,
  registered,
  signInElsewhere,
  typeCode,
  typePassword,
} from '../support/people.js';
import { usePhones } from '../support/phones.js';
import { ORDERS } from '../support/settings.js';
import { CLIENT, startStandIns } from '../support/stand-in-providers.js';
import {
  allow,
  backUp,
  changeEmail,
  changeEmailProvisionally,
  changePassword,
  clients,
  disconnect,
  inStep,
  inviteAdmin,
  isAllowed,
  knowsPassword,
  restore,
  statusOf,
  uninviteAdmin,
} from './restore-support.js';

const [standIns, phones] = [await startStandIns(), await usePhones()];
afterAll(() => standIns.stop());
const settings = { clients, upstreams: [{ id: 'google', type: 'google', issuer: standIns.url, ...CLIENT }] };

function acrossRestore(server, stories, options) {
  let file;
  inStep([async () => (file = await backUp(server)), () => restore(server, file, options)], stories);
}

// This comes first, since the stand-in provider's tokens have the real time.
describe('after restore --force', () => {
  const server = useServer({
    settings: {
      ...settings,
      phone: phones.settings(),
      sign_in: { methods: ['password', 'passkey', 'email_code'] },
    },
  });
  const api = adminApi(server);
  const user = (id) => api(`GET users/${id}`);
  const itemsOf = async ({ id }, what) => (await api(`GET users/${id}/${what}`)).items;
  const removeFirst = async (person, what) =>
    api(`DELETE users/${person.id}/${what}/${(await itemsOf(person, what))[0].id}`);
  const recover = async (person, code) =>
    (await (await typePassword(server, person)).follow('Use a recovery code')).submit({ code });

  async function storedApp(more) {
    const app = { kind: 'web', redirect_uris: ['https://s.example/cb'], first_party: true, apis: [ORDERS] };
    const stored = await api('POST clients', { ...app, ...more });
    server.settings.clients.push(stored);
    return server.app(stored.client_id);
  }

  async function usePasskey({ passkey }, how) {
    const form = await server.web.open(new Browser(server));
    return form.submit({ credential: passkey.get(form, how) }, 'Sign in with a passkey');
  }

  async function viaGoogle(claims) {
    const left = await (await server.web.open(new Browser(server))).press('Continue with Google');
    standIns.next = { claims };
    const back = (await fetch(left.url, { redirect: 'manual' })).headers.get('location');
    return left.browser.open(back, left.request);
  }

  acrossRestore(server, {
    async *'a removed member and a removed role stay out of a group, also of one that was deleted and comes back'() {
      const [ana, bo, cy] = await Promise.all(
        [1, 2, 3].map(() => api('POST users', { email: newPerson().email })),
      );
      const groups = [];
      for (const name of ['kept', 'deleted']) {
        const group = `groups/${(await api('POST groups', { name, roles: ['stays', 'goes'] })).id}`;
        for (const { id } of [ana, bo, cy]) await api(`PUT ${group}/members/${id}`);
        groups.push(group);
      }
      yield;
      for (const group of groups) {
        await api(`PATCH ${group}`, { roles: ['stays', 'new'] });
        for (const { id } of [ana, bo]) await api(`DELETE ${group}/members/${id}`);
        await api(`PUT ${group}/members/${bo.id}`);
      }
      await api(`DELETE ${groups[1]}`);
      await api(`DELETE users/${cy.id}`);
      yield;
      const member = { groups: ['deleted', 'kept'], effectiveRoles: ['user', 'stays'] };
      expect([await user(ana.id), await user(bo.id), await user(cy.id)]).toMatchObject([
        { groups: [] },
        member,
        member,
      ]);
    },

    async *'a role that was given since goes, and so do the tokens of an app that required it'() {
      const [ana, app] = [await registered(server), await storedApp({ access: { roles: ['auditor'] } })];
      await server.tidy();
      yield;
      await api(`PATCH users/${ana.id}`, { roles: ['auditor'] });
      const tokens = await (await app.open(ana.browser)).tokens();
      // Recent grants are judged again in any case.
      await server.sql(
        "update grants set created_at = created_at - interval '5 minutes' where account_id = $1",
        [ana.id],
      );
      yield;
      expect(await gatewaySays(server, tokens.access_token)).toBe('TOKEN_REVOKED');
      expect(await gatewaySays(server, ana.tokens.access_token)).toBe('ok');
    },

    async *'a token that was exchanged since still ends with its subject'() {
      const grant_type = 'urn:ietf:params:oauth:grant-type:token-exchange';
      const { client_id, client_secret } = await api('POST clients', {
        grant_types: [grant_type],
        apis: [ORDERS],
      });
      await api('POST apis', { audience: 'urn:desk', client_id });
      const [ana, app] = [await registered(server), await storedApp({ apis: ['urn:desk'] })];
      yield;
      const subject_token = (await (await app.open(ana.browser)).tokens()).access_token;
      const subject_token_type = 'urn:ietf:params:oauth:token-type:access_token';
      const form = { grant_type, client_id, client_secret, subject_token, subject_token_type };
      const { access_token } = (await post(server, '/oauth/token', form)).body;
      yield;
      expect(await gatewaySays(server, access_token)).toBe('ok');
      await app.revoke(subject_token);
      expect(await gatewaySays(server, access_token)).toBe('TOKEN_REVOKED');
    },

    async *'users’ invitations that were revoked, sent again or accepted are void, and the links that are out work'() {
      const all = [];
      while (all.length < 4) {
        const { id, email } = await api('POST invitations', { email: newPerson().email });
        all.push({ id, email, link: (await server.mail.next(email, /invited/)).link });
      }
      const [revoked, resent, accepted] = all;
      yield;
      await api(`DELETE invitations/${revoked.id}`);
      await api(`POST invitations/${resent.id}/resend`);
      all.push(await server.mail.next(resent.email, /invited/));
      await (await new Browser(server).open(accepted.link)).submit({ password: newPerson().password });
      yield;
      const statuses = await Promise.all(all.map(({ link }) => statusOf(server, link)));
      expect(statuses).toEqual([410, 410, 410, 200, 200]);
    },

    async *'a sign-in by code stays, unless its email address has been replaced'() {
      const [ana, bo] = [await registeredByCode(server), await registeredByCode(server)];
      const elsewhere = await (await signInByCode(server, bo)).tokens();
      yield;
      await changeEmail(server, bo);
      yield;
      expect(await server.web.stillWorks(ana.tokens)).toEqual(EVERYTHING);
      expect(await server.web.stillWorks(elsewhere)).toEqual([]);
    },

    async *'a consent that was narrowed stays narrow'() {
      const [ana, partner] = [await registered(server), await server.app('partner')];
      await allow(partner, ana, 'openid email');
      yield;
      await disconnect(ana);
      await allow(partner, ana, 'openid');
      yield;
      expect([await isAllowed(partner, ana), await isAllowed(partner, ana, 'openid email')]).toEqual([
        true,
        false,
      ]);
    },

    async *'admin invitations that were withdrawn, replaced or used are void, and one that is out works'() {
      const all = [];
      while (all.length < 4) all.push(await inviteAdmin(server));
      const [withdrawn, replaced, used] = all;
      yield;
      await uninviteAdmin(server, withdrawn.email);
      await inviteAdmin(server, replaced.email);
      await accept(server, used.link, { email: used.email });
      yield;
      expect(await Promise.all(all.map(({ link }) => statusOf(server, link)))).toEqual([410, 410, 410, 200]);
    },

    async *'reset links that were used or voided are void, and one that is out works'() {
      const people = [await registered(server), await registered(server), await registered(server)];
      const resets = await Promise.all(people.map((person) => askForReset(server, person)));
      yield;
      await (await resets[0].browser.open(resets[0].link)).submit({ newPassword: 'a wholly new password' });
      await api(`DELETE users/${people[1].id}/sessions`);
      yield;
      expect(await Promise.all(resets.map(({ link }) => statusOf(server, link)))).toEqual([410, 410, 200]);
    },

    async *'an invited user’s link stays used, and the password that it set works'() {
      const ana = newPerson();
      await api('POST users', { email: ana.email });
      const { link } = await server.mail.next(ana.email, /invited/);
      yield;
      await (await new Browser(server).open(link)).submit({ newPassword: ana.password });
      yield;
      expect([await statusOf(server, link), await knowsPassword(server, ana)]).toEqual([410, true]);
    },

    async *'registrations that were deleted or completed are not pending, and their links are void'() {
      const all = [];
      while (all.length < 3) {
        const { person, page } = await beginRegistration(server);
        all.push({ email: person.email, page, ...(await server.mail.next(person.email, /verify/)) });
      }
      const pending = async ({ email }) => (await api(`GET registrations?address=${email}`)).items;
      yield;
      await api(`DELETE registrations/${(await pending(all[0]))[0].id}`);
      await all[1].page.submit({ code: all[1].code });
      yield;
      expect((await Promise.all(all.map(pending))).map(({ length }) => length)).toEqual([0, 0, 1]);
      expect(await Promise.all(all.map(({ link }) => statusOf(server, link)))).toEqual([410, 410, 200]);
    },

    async *'a recovery code stays used, and renewed ones replace the old'() {
      const [ana, bea] = [await withTotp(await registered(server)), await withTotp(await registered(server))];
      yield;
      await recover(ana, ana.recoveryCodes[0]);
      const renewed = await (await bea.browser.open('/account/recovery-codes/renew')).submit();
      yield;
      const tries = [
        [ana, ana.recoveryCodes[0]],
        [ana, ana.recoveryCodes[1]],
        [bea, bea.recoveryCodes[0]],
        [bea, renewed.dom.querySelector('.recovery li').text],
      ];
      const admitted = [];
      for (const [person, code] of tries) admitted.push((await recover(person, code)).left);
      expect(admitted).toEqual([false, true, false, true]);
    },

    async *'a TOTP code and a passkey’s count stay used'() {
      const ana = await withPasskey(await registered(server));
      const bea = await withTotp(await registered(server));
      yield;
      await usePasskey(ana, { counter: 5 });

      const code = await nextTotp(bea);
      expect((await (await typePassword(server, bea)).submit({ code })).left).toBe(true);
      yield;
      expect((await (await typePassword(server, bea)).submit({ code })).left).toBe(false);
      expect((await (await typePassword(server, bea)).submit({ code: await nextTotp(bea) })).left).toBe(true);
      expect((await usePasskey(ana, { counter: 5 })).left).toBe(false);
      expect((await usePasskey(ana, { counter: 6 })).left).toBe(true);
    },

    async *'a removed passkey signs nobody in, and the one that replaced it does'() {
      const lost = await withPasskey(await registered(server));
      yield;
      const replaced = await withPasskey(lost);
      await removeFirst(lost, 'factors');
      yield;
      expect([(await usePasskey(lost)).left, (await usePasskey(replaced)).left]).toEqual([false, true]);
    },

    async *'a session that lost its MFA with a factor does not get it back'() {
      const ana = await withTotp(await registered(server));
      const strict = await server.app('strict');
      const tokens = await (await strict.open(ana.browser)).tokens();
      yield;
      await removeFirst(ana, 'factors');
      yield;
      expect(await itemsOf(ana, 'factors')).toEqual([]);
      expect((await strict.open(ana.browser)).heading).toBe('Confirm it’s you');
      expect([await strict.stillWorks(tokens), await server.web.stillWorks(ana.tokens)]).toEqual([
        [],
        EVERYTHING,
      ]);
    },

    async *'a session and its grant do not get back a trusted device that was forgotten'() {
      const ana = await registered(server);
      const lax = await server.app('lax');
      const page = await typePassword(server, ana, { browser: ana.browser, app: lax });
      const tokens = await page.tokens();
      yield;
      await removeFirst(ana, 'devices');
      yield;
      const refreshed = await lax.refresh(tokens);
      expect((await server.web.open(ana.browser)).left).toBe(false);
      const [{ evidence }] = await server.sql(
        "select evidence from grants where account_id = $1 and client_id = 'lax'",
        [ana.id],
      );
      expect([refreshed.claims().sub, evidence.deviceTrusted]).toEqual([ana.id, false]);
    },

    async *'a passkey that was only added since is gone, with the sign-in that it made'() {
      const ana = await withTotp(await registered(server));
      yield;
      const { passkey } = await withPasskey(ana);
      const form = await server.web.open(ana.browser, { prompt: 'login' });
      const tokens = await (
        await form.submit({ credential: passkey.get(form) }, 'Sign in with a passkey')
      ).tokens();
      yield;
      expect(await itemsOf(ana, 'factors')).toMatchObject([{ kind: 'totp' }]);
      expect(await server.web.stillWorks(tokens)).toEqual([]);
    },

    async *'an unlinked social login stays unlinked'() {
      const claims = {
        sub: randomUUID(),
        email: `${randomUUID()}@gmail.com`,
        email_verified: true,
        name: 'Ana',
      };
      const id = (await (await viaGoogle(claims)).tokens()).claims().sub;
      yield;
      await removeFirst({ id }, 'identities');
      yield;
      expect(await itemsOf({ id }, 'identities')).toEqual([]);
      expect((await viaGoogle(claims)).left).toBe(false);
    },

    async *'a replaced password, email address and phone stay replaced, while name and roles come back'() {
      const [before, phone] = [await registered(server), newPhone()];
      await api(`PATCH users/${before.id}`, { phone: newPhone(), roles: ['editor'] });
      await typePassword(server, before, { browser: before.browser });
      yield;
      const after = await changePassword(before);
      after.email = newPerson().email;
      await api(`PATCH users/${before.id}`, {
        email: after.email,
        emailVerified: true,
        phone,
        roles: [],
        firstName: 'Defaced',
      });
      yield;
      expect(await user(before.id)).toMatchObject({
        email: after.email,
        phone,
        roles: ['editor'],
        firstName: 'Ana',
      });
      expect(await knowsPassword(server, { ...after, password: before.password })).toBe(false);
      expect(await knowsPassword(server, after)).toBe(true);
    },

    async *'a disabled user is enabled again, unless someone had changed their password'() {
      const [ana, bea] = [await registered(server), await registered(server)];
      yield;
      await changePassword(bea);
      for (const { id } of [ana, bea]) await api(`POST users/${id}/disable`);
      yield;
      expect([(await user(ana.id)).status, (await user(bea.id)).status]).toEqual(['active', 'disabled']);
    },

    async *'whoever has reset an unverified admin’s password does not get the role back'() {
      const { email, password } = newPerson();
      const { id } = await api('POST users', { email, password, roles: [ADMIN, 'editor'] });
      yield;
      const { browser, link } = await askForReset(server, { email });
      await (await browser.open(link)).submit({ newPassword: 'a wholly new password' });
      yield;
      expect(await user(id)).toMatchObject({ emailVerified: true, roles: ['editor'] });
    },

    async *'a deleted user comes back without the email address that another user has now'() {
      const [ana, bea] = [await registered(server), await registered(server)];
      yield;
      await api(`DELETE users/${ana.id}`);
      await changeEmail(server, bea, ana.email);
      yield;
      expect([(await user(ana.id)).email, (await user(bea.id)).email]).toEqual([null, ana.email]);
    },

    async *'a user who comes back without an email address is not opened by username and password'() {
      const [ana, bea] = [await withUsername(api), await registered(server)];
      yield;
      await api(`DELETE users/${ana.id}`);
      await changeEmail(server, bea, ana.email);
      yield;
      expect(await user(ana.id)).toMatchObject({ username: ana.username, email: null });
      expect((await typeUsername(server, ana)).status).toBe(401);
    },

    async *'a password that was marked for change since stays marked, and one that was changed does not'() {
      const [ana, bea] = [await registered(server), await registered(server)];
      await api(`PATCH users/${bea.id}`, { passwordChangeRequired: true });
      yield;
      await api(`PATCH users/${ana.id}`, { passwordChangeRequired: true });
      const form = await bea.browser.open('/account/password');
      await form.submit({ oldPassword: bea.password, newPassword: `${bea.password} anew` });
      yield;
      const marks = [await user(ana.id), await user(bea.id)].map((one) => one.passwordChangeRequired);
      expect(marks).toEqual([true, false]);
    },

    async *'usernames that were given since go to nobody else'() {
      const [ana, renamed] = [await withUsername(api), newUsername()];
      yield;
      const bea = await withUsername(api);
      await api(`PATCH users/${ana.id}`, { username: renamed });
      yield;
      expect((await user(ana.id)).username).toBe(ana.username);
      for (const username of [renamed, bea.username])
        expect((await api('POST users', { username, invite: false })).code).toBe('USERNAME_TAKEN');
      expect((await api(`PATCH users/${ana.id}`, { username: renamed })).username).toBe(renamed);
    },

    async *'an unverified email address that a sign-up took since is its first user’s again'() {
      const { email, password } = newPerson();
      const { id } = await api('POST users', { email, password });
      yield;
      await registered(server, { email });
      yield;
      expect((await user(id)).email).toBe(email);
    },

    async *'passwords and factors that were lost to a bad SQL statement come back'() {
      const ana = await withPasskey(await registered(server));
      yield;
      await server.sql('update accounts set password_hash = null where id = $1', [ana.id]);
      await server.sql('delete from factors where account_id = $1', [ana.id]);
      yield;
      expect([await knowsPassword(server, ana), (await usePasskey(ana)).left]).toEqual([true, true]);
    },

    async *'a provisional change that was undone does not become final, and one that was left does'() {
      const [ana, bea] = [await jsonApi(server).registered(), await jsonApi(server).registered()];
      const undone = await changeEmailProvisionally(server, ana);
      const left = await changeEmailProvisionally(server, bea);
      yield;
      await (await new Browser(server).open(undone.link)).press('Undo the change');
      yield;
      expect([await statusOf(server, undone.link), await statusOf(server, left.link)]).toEqual([410, 200]);
      clock.advance(7 * DAY);
      await server.tidy();
      expect([(await user(ana.id)).email, (await user(bea.id)).email]).toEqual([ana.email, left.email]);
    },
  });
});

describe.each(stores)('on %s, after restore --force', (store) => {
  const server = useServer({ store, settings });
  const api = adminApi(server);

  acrossRestore(server, {
    async *'a disconnected app has no tokens and must ask again, and another user’s need not'() {
      const [ana, bea, partner] = [
        await registered(server),
        await registered(server),
        await server.app('partner'),
      ];
      const [ended, kept] = [await allow(partner, ana), await allow(partner, bea)];
      yield;
      await disconnect(ana);
      yield;
      expect([await isAllowed(partner, ana), await isAllowed(partner, bea)]).toEqual([false, true]);
      expect((await ana.browser.open('/account')).html).not.toContain('/apps/disconnect');
      expect([await partner.stillWorks(ended), await partner.stillWorks(kept)]).toEqual([[], EVERYTHING]);
    },

    async *'an app that was connected since keeps working, is listed once, and Disconnect ends it'() {
      const [ana, partner] = [await registered(server), await server.app('partner')];
      yield;
      const tokens = await allow(partner, ana);
      yield;
      const page = await ana.browser.open('/account');
      expect(page.html.match(/\/apps\/disconnect/g)).toHaveLength(1);
      const refreshed = await partner.refresh(tokens);
      await page.press('Disconnect');
      expect(await partner.stillWorks(refreshed)).toEqual([]);
    },

    async *'a code that was out when its app was disconnected is refused, though the app is allowed again'() {
      const [ana, partner] = [await registered(server), await server.app('partner')];
      await allow(partner, ana, 'openid');
      const unused = await partner.open(ana.browser, { scope: 'openid' });
      yield;
      await disconnect(ana);
      await allow(partner, ana, 'openid');
      yield;
      await expect(unused.tokens()).rejects.toMatchObject({ error: 'invalid_grant' });
    },

    async *'a cookie that signing in again has replaced opens nothing, and older tokens gain no MFA'() {
      const ana = await registered(server);
      const copy = Object.assign(new Browser(server), { jar: await ana.browser.jar.clone() });
      yield;
      const strict = await server.app('strict');
      const code = await typePassword(server, ana, { browser: ana.browser, app: strict });
      const stronger = await (await typeCode(server, ana, code)).tokens();
      yield;
      expect((await copy.open('/account')).heading).toBe('Sign in');
      expect((await ana.browser.open('/account')).heading).toBe('Your account');
      expect((await server.web.refresh(ana.tokens)).claims().acr).toBe('urn:gatehouse:basic');
      expect((await strict.refresh(stronger)).claims().acr).toBe('urn:gatehouse:mfa');
    },

    async *'a deleted user is back, without the offline access that outlasted signing out'() {
      const [ana, partner] = [await registered(server), await server.app('partner')];
      const offline = await allow(partner, ana);
      await ana.browser.open(server.web.signOutUrl(ana.tokens));
      const { link } = await askForReset(server, ana);
      yield;
      await api(`DELETE users/${ana.id}`);
      yield;
      expect([await knowsPassword(server, ana), await statusOf(server, link)]).toEqual([true, 410]);
      // Past the life of its access tokens, which is as long as a session's revocation is kept.
      clock.advance(DAY);
      await server.tidy();
      await expect(partner.refresh(offline)).rejects.toMatchObject({ error: 'invalid_grant' });
    },
  });
});

describe('after restore --force --revert-credentials', () => {
  const server = useServer({ settings });

  acrossRestore(
    server,
    {
      async *'an account that was taken over is its owner’s again, and the intruder is signed out'() {
        const owner = await registered(server);
        const { link } = await askForReset(server, owner);
        yield;
        const intruder = await withTotp(await changePassword(await changeEmail(server, owner)));
        yield;
        expect(await knowsPassword(server, intruder)).toBe(false);
        expect(await server.web.stillWorks(intruder.tokens)).toEqual([]);
        expect(await statusOf(server, link)).toBe(410);
        expect((await signInElsewhere(server, owner)).tokens.claims().sub).toBe(owner.id);
      },

      async *'a user who changed nothing stays signed in'() {
        const ana = await registered(server);
        yield;
        yield;
        expect(await server.web.stillWorks(ana.tokens)).toEqual(EVERYTHING);
      },
    },
    { revertCredentials: true },
  );
});

describe('after restore --force --sign-out', () => {
  const server = useServer({ settings });

  acrossRestore(
    server,
    {
      async *'every grant is ended, whether it was made before the backup or since'() {
        const [ana, partner] = [await registered(server), await server.app('partner')];
        const before = await allow(partner, ana);
        yield;
        const since = await (await partner.open(ana.browser, { scope: 'openid' })).tokens();
        yield;
        expect(await partner.stillWorks(before)).toEqual([]);
        expect((await partner.introspect(since.access_token)).active).toBe(false);
        const grants = 'select ended_at is not null as ended from grants where account_id = $1';
        expect(await server.sql(grants, [ana.id])).toEqual(Array(3).fill({ ended: true }));
      },

      async *'a provisional change is cancelled, since it may have been undone'() {
        const ana = await jsonApi(server).registered();
        const { email } = await changeEmailProvisionally(server, ana);
        yield;
        yield;
        expect([await knowsPassword(server, { ...ana, email }), await knowsPassword(server, ana)]).toEqual([
          false,
          true,
        ]);
      },
    },
    { signOut: true },
  );
});
