import base, { systemTests } from '../jest.config.js';

export default {
  ...base,
  rootDir: '..',
  testMatch: systemTests.map((path) => `${path}${path.endsWith('/') ? '**/*' : ''}.test.js`),
  testPathIgnorePatterns: ['/node_modules/'],
};
