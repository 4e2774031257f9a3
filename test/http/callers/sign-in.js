import { Browser } from '../../support/browser.js';
import { askForReset, beginRegistration, credentials, newPhone, typePassword } from '../../support/people.js';
import { at, queryOf } from './parts.js';

/** Browsers at each step of a sign-in, a registration or a password reset. */
export function signInCallers({ server, one, person, mobileUser, equipped, answerTo, linked }) {
  const signingIn = (page, more) => ({
    ...at(page),
    ids: () => [new URL(page.url).pathname.split('/')[2]],
    ...more,
  });
  const begin = () => server.web.open(new Browser(server));
  const atStart = async () => signingIn(await begin(), { pages: [], values: { upstream: 'google' } });
  const atPassword = async () => signingIn(await begin(), { values: credentials(await one(person)) });
  const atCode = async () => signingIn(await typePassword(server, await one(person)));
  const atFactor = async () => signingIn(await typePassword(server, await one(equipped)));
  const withPasskeyAt = (step, name) => async () => {
    const [caller, { passkey }] = [await step(), await one(equipped)];
    const credential = async () => passkey.get(await caller.browser.open(`/sign-in/${caller.ids()}/${name}`));
    return { ...caller, fields: { credential }, once: true };
  };
  const atConsent = async () =>
    signingIn(await (await server.app('partner')).open((await one(person)).browser, { prompt: 'consent' }));
  async function leaving() {
    const page = await begin();
    const back = await answerTo(await page.press('Continue with Google'));
    return signingIn(page, { back, fields: queryOf(back) });
  }
  async function asNewcomer() {
    const { browser, back } = await leaving();
    return signingIn(await browser.open(back));
  }
  const resetLink = async () => (await askForReset(server, await one(mobileUser))).link;

  return [
    [/^GET \/sign-in\/:uid\/upstream$/, leaving],
    [/ \/upstreams\//, async () => ({ ...(await leaving()), ids: () => ['google'] })],
    [/ \/sign-in\/:uid\/password$/, atPassword],
    [/^POST \/sign-in\/:uid\/passkey-alone$/, withPasskeyAt(atStart, 'password')],
    [/^POST \/sign-in\/:uid\/passkey$/, withPasskeyAt(atFactor, 'passkey')],
    [/ \/sign-in\/:uid\/consent$/, atConsent],
    [/ \/sign-in\/:uid\/(new-account|connect|do-not-connect)$/, asNewcomer],
    [/ \/sign-in\/:uid\/(totp|recovery_code|passkey)$/, atFactor],
    [/ \/sign-in\/:uid\/(code|resend)$/, atCode],
    [/ \/sign-in\//, atStart, atCode, atFactor, atConsent, asNewcomer],
    [
      / \/verify-email$/,
      async () => {
        const { person: who } = await beginRegistration(server);
        return { ...(await linked((await server.mail.next(who.email)).link)), values: credentials(who) };
      },
    ],
    [
      / \/reset-password$/,
      {
        each: [
          async () => linked(await resetLink()),
          async () => at(await new Browser(server).open('/reset-password')),
        ],
      },
    ],
    [
      / \/reset-password\//,
      async () => {
        const choice = await (
          await new Browser(server).open('/reset-password')
        ).submit({ email: newPhone() });
        return at(await choice.submit());
      },
    ],
  ];
}
