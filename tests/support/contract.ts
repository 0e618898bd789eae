import { test as base, inject } from 'vitest';
import { overHttp } from './api.ts';
import { simulated } from './simulated.ts';

/** Gives each test a new namespace of five nodes: on the shared server, or else in the simulator. */
export const test = base.extend({
  api: async ({ task: _task }, use) => {
    const url = inject('serverUrl');
    await use(url === undefined ? simulated().api : overHttp(url));
  },
}).concurrent;
