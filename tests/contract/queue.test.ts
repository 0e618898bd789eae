import { range } from '../../objects/runtime/roster.ts';
import { test } from '../support/contract.ts';

test('waiters are served in the order of their arrival', async ({ api, expect }) => {
  let grant = await api.hold('a');
  const waiters = [];
  for (const index of range(6)) waiters.push(await api.enqueue('a', { owner: `w${index}` }));

  for (const [index, { answer }] of waiters.entries()) {
    await api.release(grant);
    expect((await api.owners('a')).holders).toEqual([`w${index}`]);
    const next = await answer;
    expect(next.fence).toBeGreaterThan(grant.fence);
    grant = next;
  }
});

test('a waiter whose lease ends gets 410, and the next one is granted', async ({ api, expect }) => {
  const grant = await api.hold('a');
  const doomed = await api.enqueue('a', { lease: await api.lease(5000) });
  const next = await api.enqueue('a', { owner: 'next' });

  expect(await doomed.answer).toMatchObject({ status: 410, code: 'lease_expired' });
  await api.release(grant);
  expect((await next.answer).status).toBe(200);
  expect(await api.owners('a')).toEqual({ holders: ['next'], waiters: [] });
});

test('fifty waiters that timed out delay nobody', async ({ api, expect }) => {
  const grant = await api.hold('a');
  const impatient = range(50).map(() => api.post('/locks/a', { waitMs: 2000 }));
  await api.until(async () => (await api.get('/locks/a')).waiterCount === 50);
  const patient = await api.enqueue('a', { owner: 'patient' });

  for (const answer of await Promise.all(impatient)) {
    expect(answer).toMatchObject({ status: 409, code: 'locked' });
    expect(answer.tookMs).toBeGreaterThanOrEqual(1995);
  }
  await api.release(grant);
  expect(await api.owners('a')).toEqual({ holders: ['patient'], waiters: [] });
  expect((await patient.answer).fence).toBe(grant.fence + 1);
});

test('a waiter that leaves lets in those that it held back', async ({ api, expect }) => {
  await api.hold('a', { mode: 'shared', owner: 'r1' });
  const lease = await api.lease();
  const writer = await api.enqueue('a', { lease });
  const reader = await api.enqueue('a', { mode: 'shared', owner: 'r2' });

  expect((await api.release({ name: 'a', lease })).status).toBe(200);
  expect(await writer.answer).toMatchObject({ status: 409, code: 'grant_ended' });
  expect((await reader.answer).status).toBe(200);
});

test('a kept place is granted with no call open', async ({ api, expect }) => {
  const grant = await api.hold('a');
  const leases = [await api.lease(), await api.lease()];
  const ask = (index, waitMs) =>
    api.post('/locks/a', { lease: leases[index], owner: `w${index}`, keepPlace: true, waitMs });

  expect(await ask(0, 100)).toMatchObject({ status: 202, position: 1 });
  expect(await ask(1, 0)).toMatchObject({ status: 202, position: 2 });
  expect(await ask(0, 0)).toMatchObject({ status: 202, position: 1 });

  await api.release(grant);
  const { holders } = await api.get('/locks/a');
  expect(holders).toMatchObject([{ owner: 'w0' }]);
  expect(await ask(0, 0)).toMatchObject({ status: 200, fence: holders[0].fence });
  expect(await ask(1, 0)).toMatchObject({ status: 202, position: 1 });
});

test('a read lists the first hundred waiters, and counts them all', async ({ api, expect }) => {
  await api.hold('a');
  const leases = await Promise.all(range(105).map(() => api.lease(5000)));
  await Promise.all(leases.map((lease) => api.post('/locks/a', { lease, keepPlace: true })));
  const { waiterCount, waiters } = await api.get('/locks/a');
  expect([waiters.length, waiterCount]).toEqual([100, 105]);
});
