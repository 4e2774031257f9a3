// Any page can make a signed-in browser GET an authorization URL.
import { clock, MINUTE } from '../../support/clock.js';
import { stores, useServer } from '../../support/gatehouse.js';
import { otherCode, registered, signInElsewhere, typeCode, typePassword } from '../../support/people.js';
import { times } from '../../support/wait.js';

describe.each(stores)('on %s', (store) => {
  const server = useServer({ store, settings: { codes: { email: '2m' } } });
  const stepUp = () => server.web.open(person.browser, { acr_values: 'urn:gatehouse:mfa' });
  const codes = async () => (
    await server.settled(),
    server.mail.to(person.email, /sign-in code/).map(({ code }) => code)
  );

  let person;
  beforeEach(async () => (person = await registered(server)));

  test('repeated GETs share the code that is out, and the owner can still sign in', async () => {
    const pages = await times(5, stepUp);
    for (let more = 0; more < 5; more++) pages.push(await stepUp());
    expect(await codes()).toHaveLength(1);
    expect((await (await typeCode(server, person, pages[7])).tokens()).claims().acr).toBe(
      'urn:gatehouse:mfa',
    );
    await signInElsewhere(server, person);
  });

  test('GETs that wait for each code to expire spend a budget of their own', async () => {
    for (let sent = 0; sent < 10; sent++) {
      await stepUp();
      await server.settled();
      clock.advance(2 * MINUTE);
    }
    expect((await stepUp()).status).toBe(429);
    expect(await codes()).toHaveLength(10);
    const page = await typePassword(server, person);
    expect((await page.submit({ code: (await codes())[10] })).left).toBe(true);
  });

  test('the tries at the code are shared too, and a used code is used for all', async () => {
    const pages = await times(5, stepUp);
    const [code] = await codes();
    for (const page of pages) await page.submit({ code: otherCode(code) });
    expect((await pages[0].submit({ code })).left).toBe(false);

    const [first, second] = [await stepUp(), await stepUp()];
    const next = (await codes()).at(-1);
    expect((await first.submit({ code: next })).left).toBe(true);
    await typePassword(server, person, person);
    expect((await second.submit({ code: next })).left).toBe(false);
  });

  test('a double click on the code’s form gets through, and the code can be sent again', async () => {
    const page = await stepUp();
    clock.advance(MINUTE);
    const again = await page.press('Send again');
    const form = again.form({ code: (await codes())[1] });
    const answers = await times(2, () => person.browser.send(...form));
    expect(answers.map(({ status }) => status)).toEqual([303, 303]);
    expect((await person.browser.open(answers[1].headers.get('location'), page.request)).left).toBe(true);
  });
});
