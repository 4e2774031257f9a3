export default {
  roots: ['test'],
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
