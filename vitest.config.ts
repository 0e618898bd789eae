import { defineConfig } from 'vitest/config';

/** These hold the server to the half second, so nothing heavy runs beside them. */
const PUNCTUAL = 'tests/contract/{leases,locks,queue,repeats}.test.ts';

export default defineConfig({
  test: {
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxConcurrency: 6,
    // The default leaves a core free, which on two cores is half of them.
    maxWorkers: '100%',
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
          include: ['tests/{contract,formats,simulator}/*.test.ts'],
        },
      },
      {
        extends: true,
        test: {
          name: 'runtime',
          include: ['tests/{client,contract,server}/*.test.ts'],
          exclude: [PUNCTUAL],
          globalSetup: 'tests/support/shared-server.ts',
          // These tests use the real clock, so they do not share the cores with the others.
          sequence: { groupOrder: 1 },
          maxWorkers: 3,
        },
      },
      {
        extends: true,
        test: {
          name: 'runtime-punctual',
          include: [PUNCTUAL],
          globalSetup: 'tests/support/shared-server.ts',
          sequence: { groupOrder: 2 },
          maxWorkers: 1,
        },
      },
    ],
  },
});
