import { defineConfig } from 'vitest/config';

// The suites that CI runs beside `npm test`, each by naming its folder.
export default defineConfig({
  test: {
    include: ['tests/{compatibility,package,planted}/*.test.ts'],
    testTimeout: 300_000,
    hookTimeout: 300_000,
    maxWorkers: 2,
  },
});
