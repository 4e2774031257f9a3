/** Files that speak HTTP or the protocol, or that wire the rest together. All others under server/ are rules. */
const edges =
  '^server/(app|main)\\.ts$|^server/(cli|http|oidc|wiring)/|[/-](pages|routes)\\.ts$|/(pages|api)/';

export default {
  forbidden: [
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
      name: 'only-the-wiring-knows-adapters',
      severity: 'error',
      from: { path: '^server/', pathNot: '^server/app\\.ts$|^server/wiring/' },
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
    { name: 'no-missing-import', severity: 'error', from: {}, to: { couldNotResolve: true } },
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'node', 'default'] },
  },
};
