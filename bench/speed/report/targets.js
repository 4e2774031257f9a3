import { DIRECT_OF } from '../contenders/contenders.js';
import { verdict } from './results.js';
import { figure, printTable } from './table.js';

const MOST_IDLE_MB = 200;
const SHARE_OF_DIRECT = 0.8;
const SHARE_WITH_GROUPS = 0.9;
const SHARE_OF_HASH_LIMIT = 0.7;
const SHARE_OF_GATEWAY = 0.7;

/** Gatehouse's work, how many times as fast, than whom, and at what if not the same. */
const RATES = [
  ['refresh', 0.8, 'oidc-provider'],
  ['refresh', 5, 'better-auth'],
  ['client-credentials', 0.8, 'oidc-provider'],
  ['client-credentials', 5, 'better-auth'],
  ['introspection', 1, 'oidc-provider'],
  ['introspection', 10, 'better-auth'],
  ['gateway', 3, 'oidc-provider', 'introspection'],
];

/** A target is left out if the run did not measure both of its sides. */
export function printTargets(results, memory) {
  const find = (contender, work) => results.find((one) => one.contender === contender && one.work === work);
  const atLeast = (times, ours, theirs) =>
    ours &&
    theirs &&
    `${figure(ours.rate / theirs.rate)}× ${verdict(ours.rate >= times * theirs.rate, ours, theirs)}`;

  const besideDirect = (name, share) =>
    atLeast(share, find(name, 'refresh'), find(DIRECT_OF[name], 'refresh'));

  const targets = [
    ...RATES.map(([work, times, rival, theirWork = work]) => [
      `${work}: ${times}× ${rival}'s ${theirWork}`,
      (name) => atLeast(times, find(name, work), find(rival, theirWork)),
    ]),
    ...['forward-auth', 'api-key'].map((work) => [
      `${work}: ${SHARE_OF_GATEWAY}× the gateway check`,
      (name) => atLeast(SHARE_OF_GATEWAY, find(name, work), find(name, 'gateway')),
    ]),
    [
      `refresh: ${SHARE_OF_DIRECT}× the rate without the pooler or the cluster`,
      (name) => name !== 'gatehouse-groups' && besideDirect(name, SHARE_OF_DIRECT),
    ],
    [
      `refresh: ${SHARE_WITH_GROUPS}× the rate without groups and mapped claims`,
      (name) => name === 'gatehouse-groups' && besideDirect(name, SHARE_WITH_GROUPS),
    ],
    ...['sign-in', 'json-sign-in'].map((work) => {
      const limit = results.find((one) => one.work === work)?.limit;
      return [
        `${work}: ${SHARE_OF_HASH_LIMIT}× the argon2 limit, which was ${figure(limit ?? 0)} a second between its rounds`,
        (name) => atLeast(SHARE_OF_HASH_LIMIT, find(name, work), { rate: limit }),
      ];
    }),
    [
      `idle memory: under ${MOST_IDLE_MB} MB`,
      (name) => `${figure(memory[name].idle)} MB ${verdict(memory[name].idle < MOST_IDLE_MB)}`,
    ],
    [
      "loaded memory: at most 1× better-auth's",
      (name) => {
        const ratio = memory[name].loaded / memory['better-auth']?.loaded;
        return Number.isFinite(ratio) && ratio > 0 && `${figure(ratio)}× ${verdict(ratio <= 1)}`;
      },
    ],
  ];

  const names = Object.keys(memory).filter((name) => name.startsWith('gatehouse'));
  const rows = targets.map(([target, reached]) => [target, ...names.map(reached)]);
  printTable(
    'Targets',
    ['Target', ...names],
    rows.filter((row) => row.slice(1).some(Boolean)),
  );
}
