import { readdirSync } from 'node:fs';

/**
 * What each folder holds, from the lowest to the highest. Code imports only what is listed before it, so folders form no
 * cycle. `.` stands for the folder's own files. Those in brackets are side by side, and do not import each other.
 */
const order = {
  server: [
    'kernel',
    'config',
    'services',
    'directory',
    'sessions',
    'sign-in',
    'http',
    'protocols',
    'web',
    'admin',
    'operations',
    'wiring',
    '.',
    'cli',
  ],
  'server/services': [
    'settings',
    'addresses',
    'i18n',
    'branding',
    'metrics',
    'audit',
    'webhooks',
    'rate-limits',
    'notifications',
  ],
  'server/directory': ['clients', 'users', 'groups'],
  'server/sessions': ['evidence', 'keys', 'tokens', 'claims', '.'],
  'server/sign-in': ['protection', 'registration', 'flow', 'methods', 'recovery', 'self-service'],
  'server/sign-in/methods': ['trusted-device', 'one-time-code', 'passkey'],
  'server/protocols': [['oidc', 'gateway']],
  'server/protocols/oidc': ['patches', '.'],
  'server/web': ['sign-in', ['account', 'json-api']],
  'server/admin': ['presets', '.', ['api', 'console']],
  'server/admin/console': ['forms', '.'],
  'server/operations': [['backup', 'import-export', 'local', 'monitoring']],
  'server/operations/import-export': ['files', 'users', 'formats', 'updates', '.'],
};

/** One rule for each folder. What `order` leaves out comes last, side by side. */
function rulesOfOrder(parent) {
  const entries = readdirSync(parent, { withFileTypes: true });
  const folders = entries.filter((entry) => entry.isDirectory()).map(({ name }) => name);
  const levels = (order[parent] ?? ['.']).map((level) => [level].flat());
  const levelOf = (name) => {
    const level = levels.findIndex((names) => names.includes(name));
    return level === -1 ? levels.length : level;
  };
  const pathOf = (name) => (name === '.' ? `^${parent}/[^/]+$` : `^${parent}/${name}/`);
  const names = ['.', ...folders];
  return [
    ...names.flatMap((name) => {
      const above = names.filter((other) => other !== name && levelOf(other) >= levelOf(name));
      const rule = { from: { path: pathOf(name) }, to: { path: above.map(pathOf) } };
      return above.length > 0 ? { name: `only-downward:${parent}/${name}`, severity: 'error', ...rule } : [];
    }),
    ...folders.flatMap((name) => rulesOfOrder(`${parent}/${name}`)),
  ];
}

/** What speaks HTTP or the protocol, or wires the rest together. All else under server/ is free of frameworks. */
const edges =
  '^server/app\\.ts$|^server/(cli|wiring|http|web|protocols/oidc|admin/(api|console))/|[/-](pages|routes?)\\.ts$';

export default {
  forbidden: [
    ...['server', 'adapters'].flatMap(rulesOfOrder),
    { name: 'no-cycles', severity: 'error', from: {}, to: { circular: true } },
    {
      name: 'rules-know-no-framework',
      severity: 'error',
      from: { path: '^server/', pathNot: edges },
      to: {
        path: `node_modules/(@types/)?(koa|@koa|knex|pg|pg-boss|ioredis|oidc-provider|nodemailer)/|${edges}`,
      },
    },
    {
      name: 'shared-code-names-no-sign-in-method',
      severity: 'error',
      from: { path: '^server/(web|admin/(api|console)|protocols)/|/user-export\\.ts$' },
      to: { path: '^server/sign-in/methods/' },
    },
    {
      name: 'only-the-wiring-knows-adapters',
      severity: 'error',
      from: { path: '^server/', pathNot: '^server/wiring/' },
      to: { path: '^adapters/' },
    },
    {
      name: 'no-development-package-at-run-time',
      severity: 'error',
      from: {},
      to: {
        dependencyTypes: ['npm-dev', 'npm-no-pkg'],
        dependencyTypesNot: ['type-only'],
        pathNot: '@types/',
      },
    },
    {
      name: 'the-verifier-needs-jose-alone',
      severity: 'error',
      from: { path: '^verifier/' },
      to: { pathNot: '^verifier/|node_modules/jose/', dependencyTypesNot: ['core'] },
    },
    {
      name: 'the-client-needs-nothing',
      severity: 'error',
      from: { path: '^client/' },
      to: { pathNot: '^client/' },
    },
    { name: 'no-missing-import', severity: 'error', from: {}, to: { couldNotResolve: true } },
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'node', 'default'] },
  },
};
