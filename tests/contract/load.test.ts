import { expect } from 'vitest';
import { range } from '../../objects/runtime/roster.ts';
import { ok } from '../support/api.ts';
import { test } from '../support/contract.ts';

test('requests that come together share calls, and each gets its own answer', async ({ api }) => {
  const held = await api.hold('shared');
  const names = range(100).map((index) => `lock-${index}`);
  const waiting = range(10).map(() => api.post('/locks/shared', { waitMs: 30_000 }));
  const grants = await Promise.all(names.map((name) => api.hold(name)));
  expect(grants.map(({ name }) => name)).toEqual(names);

  ok(await api.release(held));
  const fences = await Promise.all(
    waiting.map(async (answer) => ok(await api.release(ok(await answer))) && (await answer).fence),
  );
  expect(new Set(fences).size).toBe(10);
});

test('large answers reach requests that came together', async ({ api }) => {
  const value = 'x'.repeat(400_000);
  await api.set('large', value);
  const answers = await Promise.all(range(20).map(() => api.get('/kv/large')));
  expect(answers.filter((answer) => answer.value === value)).toHaveLength(20);
});

test('a socket that is full of waiters still renews and releases', async ({ api }) => {
  const { lease } = await api.hold('busy');
  const { lease: other } = await api.hold('other');
  const socket = await api.connect();
  const wait = { op: 'call', method: 'POST', path: '/locks/busy', body: { waitMs: 15_000 } };
  socket.send(range(1024).map(() => wait));
  expect((await socket.ask(wait)).code).toBe('overloaded');
  expect((await socket.call('PUT', `/leases/${lease}`)).status).toBe(200);
  expect((await socket.call('DELETE', `/locks/other?lease=${other}`)).status).toBe(200);
  socket.close();
});
