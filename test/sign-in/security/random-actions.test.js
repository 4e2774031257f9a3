// An owner, two strangers and an admin take random actions, beside a model of who knows which secret.
// MODEL_SEED and MODEL_RUNS choose other runs.
import * as fc from 'fast-check';
import { useServer } from '../../support/gatehouse.js';
import { usePhones } from '../../support/phones.js';
import { startStandIns } from '../../support/stand-in-providers.js';
import { actions } from './model/actions/index.js';
import { Dice } from './model/dice.js';
import { play } from './model/play.js';
import { settingsWith } from './model/settings.js';

const { MODEL_SEED = 1, MODEL_RUNS = 20 } = process.env;
const MOST_EXTRA_RUNS = 40;

const [phones, provider] = [await usePhones(), await startStandIns()];
// Not in local mode, where an emailed code opens the console.
const env = { GATEHOUSE_ISSUER: 'https://id.example' };
const server = useServer({ env, settings: settingsWith(phones, provider) });
// The mailbox waits a tenth of a second before it greets each new connection.
beforeAll(() => server.restart({ env: { SMTP_URL: `${server.mail.url}?pool=true` } }));
afterAll(() => provider.stop());

test(
  'nobody gets more than their secrets allow, what has ended stays ended, and no stranger locks the owner out',
  async () => {
    const reached = new Set();
    const wanted = actions.flatMap(({ mustReach = [] }) => mustReach);
    const neverReached = () => wanted.filter((state) => !reached.has(state));
    let runs = 0;
    await fc.assert(
      fc.asyncProperty(fc.noBias(fc.gen()), async (generate) => {
        // Each new action changes what a seed comes to, so the runs go on for as long as a state is missing.
        if (++runs <= MODEL_RUNS || neverReached().length > 0)
          await play({ server, phones, provider }, new Dice(generate), reached);
      }),
      { seed: Number(MODEL_SEED), numRuns: Number(MODEL_RUNS) + MOST_EXTRA_RUNS, endOnFailure: true },
    );

    // The first two invariants would also hold for a server that refuses everything.
    expect({ neverReached: neverReached() }).toEqual({ neverReached: [] });
  },
  (Number(MODEL_RUNS) + MOST_EXTRA_RUNS) * 30_000,
);
