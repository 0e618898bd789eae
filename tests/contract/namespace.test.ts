import { range } from '../../objects/runtime/roster.ts';
import { ok } from '../support/api.ts';
import { STORED } from '../support/channels.ts';
import { test } from '../support/contract.ts';

test('deleting a namespace removes everything, and fences still rise', async ({ api, expect }) => {
  expect(ok(await api.delete('/namespace')).unreached).toEqual([]);
  let highest = 0;
  for (const _ of range(3)) {
    const { fence, lease } = await api.hold('a');
    expect(fence).toBeGreaterThan(highest);
    highest = fence;
    await api.set('key', 1);
    expect((await api.post('/decisions/d', { value: fence })).value).toBe(fence);
    const socket = await api.subscribe('chat');

    ok(await api.delete('/namespace'));
    await socket.closed();
    expect((await api.get('/kv/key')).status).toBe(404);
    expect((await api.get('/decisions/d')).status).toBe(404);
    expect((await api.put(`/leases/${lease}`)).code).toBe('lease_expired');
  }
});

test("an earlier generation's cursors, revisions and epochs are refused", async ({
  api,
  expect,
}) => {
  const revision = await api.set('key', 1);
  const { epoch } = await api.post('/journals/job');
  const cursors = [];
  for (const channel of STORED) {
    await api.publish(channel, 'old');
    cursors.push((await api.get(`/channels/${channel}`)).cursor);
  }
  ok(await api.delete('/namespace'));

  const starts = [];
  for (const channel of STORED) starts.push((await api.get(`/channels/${channel}`)).cursor);
  for (const [index, channel] of STORED.entries()) {
    await api.publish(channel, 'new');
    expect((await api.get(`/channels/${channel}?after=${cursors[index]}`)).code).toBe(
      'history_lost',
    );
    expect((await api.get(`/channels/${channel}?after=${starts[index]}`)).messages).toMatchObject([
      { data: 'new' },
    ]);
  }
  expect((await api.get(`/watch?after=${revision}`)).code).toBe('history_lost');
  expect((await api.post('/journals/job')).epoch).toBeGreaterThan(epoch);
});

test('a holder that slept through a deletion grants no old fence', async ({ api, expect }) => {
  ok(await api.post('/cluster/token', { to: 3 }));
  await api.setFaults({ partitions: [[0]] });
  let fence;
  for (const name of range(5)) ({ fence } = await api.hold(name));
  await api.set('key', 'old');

  await api.setFaults({ partitions: [[3, 4]] });
  expect(ok(await api.delete('/namespace')).unreached).toEqual([3, 4]);
  const next = await api.hold('a', {}, { node: 1 });
  expect(next.fence).toBeGreaterThan(fence);

  await api.setFaults({});
  expect((await api.get('/kv/key', { node: 3 })).status).toBe(404);
  expect((await api.hold('b', {}, { node: 4 })).fence).toBeGreaterThan(next.fence);
});

test('nothing is made until a majority has been wiped', async ({ api, expect }) => {
  await api.setFaults({ partitions: [[0, 1]] });
  const { fence } = await api.hold('a', {}, { node: 3 });
  const [deletion, acquire] = await Promise.all([
    api.delete('/namespace', { key: 'key' }),
    api.sleep(500).then(() => api.post('/locks/a', {}, { node: 0 })),
  ]);
  expect([deletion.status, acquire.status >= 503]).toEqual([504, true]);

  await api.setFaults({});
  ok(await api.delete('/namespace', { key: 'key' }));
  expect((await api.hold('a')).fence).toBeGreaterThan(fence);
  ok(await api.delete('/namespace', { key: 'key' }));
  expect((await api.get('/locks/a')).holders).toHaveLength(1);
});

test('a repeat of an earlier deletion leaves a later generation alone', async ({ api, expect }) => {
  for (const key of ['first', 'second']) {
    await api.set('key', key);
    ok(await api.delete('/namespace', { key }));
  }
  await api.set('key', 'kept');
  ok(await api.delete('/namespace', { key: 'first' }));
  expect((await api.get('/kv/key')).value).toBe('kept');
});

test('the floor only rises', async ({ api, expect }) => {
  expect((await api.put('/floor', { floor: 1000 })).floor).toBe(1000);
  expect((await api.hold('a')).fence).toBe(1001);
  expect((await api.put('/floor', { floor: 5 })).floor).toBe(1001);
  expect(await api.set('key', 1)).toBe(1002);
});

test('the faults in force can be read', async ({ api, expect }) => {
  await api.setFaults({ crashed: [0], partitions: [[1]] });
  expect(await api.get('/faults')).toMatchObject({ crashed: [0], partitions: [[1]], stalled: [] });
});
