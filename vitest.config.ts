import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxConcurrency: 6,
    projects: [
      {
        extends: true,
        test: {
          name: 'unit',
          include: ['{load-tests,objects,shared,worker}/**/*.test.ts'],
        },
      },
      {
        extends: true,
        test: {
          name: 'simulator',
          include: ['tests/{contract,simulator}/*.test.ts'],
        },
      },
      {
        extends: true,
        test: {
          name: 'runtime',
          include: ['tests/{client,contract,server}/*.test.ts'],
          globalSetup: 'tests/support/shared-server.ts',
          // These tests use the real clock, so they do not share the cores with the others.
          sequence: { groupOrder: 1 },
          maxWorkers: 3,
        },
      },
    ],
  },
});
