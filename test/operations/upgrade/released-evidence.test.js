// A release's sessions do not say which credential they used. Each counts until any credential of its kind is removed.
import { nextTotp } from '../../support/factors.js';
import { signInElsewhere, typePassword } from '../../support/people.js';
import { pressInAccount } from './holders.js';
import { recordings, withUpgraded } from './upgraded.js';

/** Follows one of the account page's links that have this accessible name, and confirms. */
async function remove(browser, label, which = 0) {
  const links = async () =>
    (await browser.open('/account')).dom
      .querySelectorAll('a')
      .filter(({ attributes }) => label.test(attributes['aria-label'] ?? ''));
  const before = await links();
  await (await browser.open(before[which].getAttribute('href'))).submit();
  expect(await links()).toHaveLength(before.length - 1);
}

/** For each named session: whether its browser is signed in, and the state of its tokens. */
async function standingOf(server, ...names) {
  const found = {};
  for (const name of names) {
    const session = server.held.sessions[name];
    found[name] = [await server.isSignedIn(session), await server.stateOf(session.tokens)];
  }
  return found;
}

const [KEPT, ENDED] = [
  [true, 'works'],
  [false, 'ended'],
];

describe.each(recordings)('after an upgrade from %s', (recording) => {
  const upgraded = (work, options = {}) => withUpgraded(recording, options, work);

  test.each([
    ['first', 'before'],
    ['second', 'after'],
  ])(
    "removing the %s of two passkeys ends the release's passkey session and its tokens, %s their first refresh, and no other session",
    (which, when) =>
      upgraded(async (server) => {
        const { users, sessions, grants } = server.held;
        if (when === 'after') {
          sessions.passkey.tokens = await server.refresh(sessions.passkey.tokens);
          grants.offlineByPasskey = await server.refresh(grants.offlineByPasskey);
        }
        const step = await (await typePassword(server, users.ben)).follow('Use your authenticator app');
        const { browser } = await step.submit({ code: await nextTotp(users.ben) });
        await remove(browser, /^Remove: (?!Authenticator)/, which === 'first' ? 0 : 1);

        expect(await standingOf(server, 'passkey', 'totp', 'recoveryCode')).toEqual({
          passkey: ENDED,
          totp: KEPT,
          recoveryCode: KEPT,
        });
        const { offlineByPasskey, offlineByTotp } = grants;
        expect(await server.statesOf({ offlineByPasskey, offlineByTotp })).toEqual({
          offlineByPasskey: 'ended',
          offlineByTotp: 'works',
        });
      }),
  );

  test("removing the authenticator app ends the release's TOTP session, and not its passkey session", () =>
    upgraded(async (server) => {
      const { browser } = await server.byPasskey(server.held.users.ben.passkeys[0]);
      await remove(browser, /^Remove: Authenticator/);
      expect(await standingOf(server, 'totp', 'passkey')).toEqual({ totp: ENDED, passkey: KEPT });
    }));

  test("a release's session that removes a passkey itself stays signed in", () =>
    upgraded(async (server) => {
      await remove(await server.browserOf(server.held.sessions.passkey), /^Remove: (?!Authenticator)/, 1);
      expect(await standingOf(server, 'passkey')).toEqual({ passkey: KEPT });
    }));

  test("disconnecting its provider ends the release's social login session", () =>
    upgraded(async (server) => {
      const { browser } = await server.bySocialLogin('GitHub', server.held.users.cam.github);
      await remove(browser, /^Disconnect: Google/);
      expect(await standingOf(server, 'socialLogin')).toEqual({ socialLogin: ENDED });
    }));

  test("forgetting the trusted devices ends the release's session that relied on one, and not the one with an emailed code", () =>
    upgraded(async (server) => {
      const step = await typePassword(server, server.held.users.ana);
      const { code } = await server.mail.next(server.held.users.ana.email, /sign-in code/);
      const { browser } = await step.submit({ code, remember_device: null });
      const devices = async () =>
        (await browser.open('/account')).dom.querySelectorAll('form[action$="/forget"] button');
      for (const button of await devices()) await pressInAccount(browser, button.getAttribute('aria-label'));
      expect(await devices()).toEqual([]);
      expect(await standingOf(server, 'trustedDevice', 'emailedCode')).toEqual({
        trustedDevice: ENDED,
        emailedCode: KEPT,
      });
    }));

  test("replacing the email address ends the release's session that passed an emailed code", () =>
    upgraded(async (server) => {
      const { browser } = await signInElsewhere(server, server.held.users.ana);
      const email = 'ana-anew@example.com';
      const page = await (await browser.open('/account/email')).submit({ email });
      const done = await page.submit({ code: (await server.mail.next(email)).code });
      expect(done.text).toContain('Email address changed');
      expect(await standingOf(server, 'emailedCode')).toEqual({ emailedCode: ENDED });
    }));

  test("a first-party app's offline_access token that was signed out stays ended when the app becomes a third party", () => {
    const settings = ({ clients, ...rest }) => ({
      ...rest,
      clients: clients.map((one) => (one.client_id === 'portal' ? { ...one, first_party: false } : one)),
    });
    return upgraded(
      async (server) => {
        const { ended, grants } = server.held;
        expect(await server.stateOf(ended.firstPartyOffline)).toBe('ended');
        // A real third party got this one in the same session.
        expect(await server.stateOf(grants.offlineSignedOut)).toBe('works');
      },
      { settings },
    );
  });
});
