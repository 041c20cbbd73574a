import { availableParallelism } from 'node:os';

export default {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': '$1' },
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022', parser: { syntax: 'typescript' } } }] },
  globalSetup: '<rootDir>/test/support/global-setup.js',
  globalTeardown: '<rootDir>/test/support/global-teardown.js',
  // It only ends a test that hangs. A busy machine must not reach it.
  testTimeout: 180_000,
  // Most tests wait for the disk, the server or a child, and jest would give two cores one worker.
  maxWorkers: Math.min(8, availableParallelism() + 1),
  // Looking these up through the sandbox's global object is slow.
  sandboxInjectedGlobals: ['Promise', 'Math', 'Map', 'Set', 'Array', 'Object', 'Number', 'String'],
};
