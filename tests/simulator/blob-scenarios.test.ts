import { expect, test } from 'vitest';
import { replicasOf } from '../../objects/blobs/placement.ts';
import { range } from '../../objects/runtime/roster.ts';
import { storedFormat } from '../../objects/runtime/schema.ts';
import { TUNING } from '../../objects/runtime/tuning.ts';
import { ok } from '../support/api.ts';
import { simulated } from '../support/simulated.ts';

const HOUR_MS = 3_600_000;

const rowsOf = ({ disk }) => (storedFormat(disk) === 0 ? [] : disk.all('SELECT * FROM blobs'));
const holders = (world) => world.objects.filter((node) => rowsOf(node).length > 0);
const rot = ({ disk }) => disk.run("UPDATE blobs SET base64 = 'AAAA'");

test.for([1, 2, 3, 5, 64])('of %i nodes, a hit asks the nearest replica alone', async (size) => {
  const { api, backend, world } = simulated({ size });
  const { hash } = ok(await api.post('/blobs', 'abc'));
  await api.sleep(10_000);
  const replicas = replicasOf(hash, size);
  expect(new Set(holders(world).map(({ id }) => id))).toEqual(new Set(replicas));

  const called = [];
  world.network.weather.isCut = (_from, to) => called.push(to) < 0;
  backend.gateway = world.newGateway();
  expect(ok(await api.get(`/blobs/${hash}`)).text).toBe('abc');
  expect(called).toEqual([replicas[0], -1]);
  expect(ok(await api.get(`/blobs/${hash}`, { node: size - 1 })).text).toBe('abc');
});

test('a put renews a blob, which is then reclaimed at the cost of few alarms', async () => {
  const { api, world } = simulated({ tuning: { ...TUNING, blobRetentionMs: 10 * HOUR_MS } });
  const { hash } = ok(await api.post('/blobs', 'abc'));
  await api.sleep(9 * HOUR_MS);
  await api.setFaults({ crashed: [0, 1] });
  ok(await api.post('/blobs', 'abc'));
  await api.setFaults({});
  await api.sleep(9 * HOUR_MS);
  expect(holders(world)).toHaveLength(5);
  expect(ok(await api.get(`/blobs/${hash}`)).text).toBe('abc');
  await api.sleep(2 * HOUR_MS);
  expect([holders(world), world.objects.every(({ isIdle }) => isIdle)]).toEqual([[], true]);
  expect(await api.counter('alarms')).toBeLessThan(200);
  expect((await api.get(`/blobs/${hash}`)).status).toBe(404);
});

test('damaged copies are mended from one sound one, or else by a put', async () => {
  const { api, world } = simulated({ size: 3 });
  const { hash } = ok(await api.post('/blobs', 'abc'));
  await api.sleep(5000);
  await api.setFaults({ crashed: [2] });
  for (const node of [0, 1]) rot(world.object(node));
  expect((await api.get(`/blobs/${hash}`, { node: 0 })).detail).toContain('damaged');
  await api.setFaults({});
  await api.sleep(10_000);
  expect(world.objects.flatMap(rowsOf)).toEqual(range(3).map(() => ({ hash, base64: 'YWJj' })));

  world.objects.forEach(rot);
  expect((await api.get(`/blobs/${hash}`)).status).toBe(503);
  ok(await api.post('/blobs', 'abc'));
  expect(ok(await api.get(`/blobs/${hash}`)).text).toBe('abc');
});

test('a node that was away for hours catches up on many pages of blobs', async () => {
  const { api, world } = simulated({ size: 3 });
  await api.setFaults({ crashed: [2] });
  for (const index of range(300)) ok(await api.post('/blobs', `blob ${index}`));
  await api.sleep(4 * HOUR_MS);
  expect(world.object(0).alarmCount).toBeLessThan(4 * 12 * 8 + 500);
  await api.setFaults({});
  await api.sleep(310_000);
  expect(rowsOf(world.object(2))).toHaveLength(300);
});

test('a deletion leaves no bytes behind', async () => {
  const { api, world } = simulated();
  ok(await api.post('/blobs', 'abc'));
  ok(await api.delete('/namespace'));
  expect(holders(world)).toEqual([]);
});
