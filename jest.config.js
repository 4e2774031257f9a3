/** `npm run test:system` runs these, which start many processes, or go through every route or action. */
export const systemTests = [
  'test/operations/',
  'test/http/bad-requests',
  'test/protocols/gateway/removed-clients',
  'test/sessions/keys/rotation',
  'test/sessions/tokens/two-processes',
  'test/sign-in/security/random-actions',
  'test/verifier/feed',
].map((path) => `<rootDir>/${path}`);

export default {
  roots: ['test'],
  testPathIgnorePatterns: ['/node_modules/', ...systemTests],
  // `npm run test:interop` runs these.
  modulePathIgnorePatterns: ['<rootDir>/test/interop/'],
  extensionsToTreatAsEsm: ['.ts'],
  transform: {
    '\\.ts$': ['@swc/jest', { jsc: { parser: { syntax: 'typescript' }, target: 'es2024' } }],
  },
  testEnvironment: './test/support/environment.js',
  globalSetup: './test/support/global-setup.js',
  globalTeardown: './test/support/global-teardown.js',
  reporters: ['default', './test/support/closing-line.js'],
  testTimeout: 60_000,
  maxWorkers: 3,
  // On a busy machine a worker with nothing open can take more than the default half second to exit.
  workerGracefulExitTimeout: 5000,
  workerIdleMemoryLimit: '1500MB',
};
