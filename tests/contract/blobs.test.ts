import { replicasOf } from '../../objects/blobs/placement.ts';
import { range } from '../../objects/runtime/roster.ts';
import { ok } from '../support/api.ts';
import { test } from '../support/contract.ts';

const ABC = 'ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad';
const EMPTY = 'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855';

const [FIRST, SECOND, THIRD, FOURTH, FIFTH] = replicasOf(ABC, 5);

async function gauge(api, name) {
  const { text } = ok(await api.get('/metrics'));
  const samples = text.matchAll(new RegExp(`^tessera_node_${name}\\{.*\\} (\\d+)$`, 'gm'));
  return [...samples].map(([, value]) => Number(value));
}

test('a blob is found under its SHA-256, through any node', async ({ api, expect }) => {
  expect(await api.get(`/blobs/${ABC}`)).toMatchObject({ status: 404, code: 'not_found' });
  expect((await api.post('/blobs', 'abc')).text).toBe(`{"hash":"${ABC}"}`);
  for (const node of range(5))
    expect(ok(await api.get(`/blobs/${ABC}`, { node })).text).toBe('abc');
  expect(ok(await api.get(`/blobs/${ABC.toUpperCase()}`)).text).toBe('abc');

  expect(await api.get(`/blobs/${EMPTY}`)).toMatchObject({ status: 404, code: 'not_found' });
  expect((await api.post('/blobs', '', { key: 'key' })).hash).toBe(EMPTY);
  expect((await api.post('/blobs', '', { key: 'key' })).hash).toBe(EMPTY);
  expect(ok(await api.get(`/blobs/${EMPTY}`)).text).toBe('');
});

test('what is no hash is refused', async ({ api, expect }) => {
  for (const hash of ['', 'abc', `${ABC}0`, `${ABC}/`, `${ABC}%0A`, 'g'.repeat(64)]) {
    const detail = expect.stringContaining('64 hex digits');
    expect(await api.get(`/blobs/${hash}`)).toMatchObject({ status: 400, detail });
  }
});

test('a put survives the loss of any two nodes, before any repair', async ({ api, expect }) => {
  await api.setFaults({ crashed: [FIRST], stalled: [SECOND] });
  ok(await api.post('/blobs', 'abc'));
  await api.setFaults({ crashed: [THIRD, FOURTH] });
  expect(ok(await api.get(`/blobs/${ABC}`)).text).toBe('abc');
});

test('a minority serves what it has, and never says "not found"', async ({ api, expect }) => {
  await api.setFaults({ partitions: [[FIRST, SECOND]] });
  ok(await api.post('/blobs', 'abc', { node: THIRD }));
  await api.setFaults({ partitions: [[FIRST, SECOND], [FIFTH]] });
  const answers = await Promise.all([
    api.get(`/blobs/${ABC}`, { node: FIRST }),
    api.post('/blobs', 'other', { node: FIRST }),
    api.get(`/blobs/${ABC}`, { node: FIFTH }),
    api.get(`/blobs/${ABC}`),
  ]);
  expect(answers.map(({ status }) => status)).toEqual([503, 504, 200, 200]);
});

test('a node that returns gets what it missed, with no read', async ({ api, expect }) => {
  await api.setFaults({ crashed: [FIRST] });
  for (const text of ['abc', 'defg']) ok(await api.post('/blobs', text));
  await api.setFaults({ crashed: range(5) });
  await api.setFaults({});
  await api.until(async () => (await gauge(api, 'blobs')).join() === '2,2,2,2,2');
  expect(await gauge(api, 'blob_bytes')).toEqual([7, 7, 7, 7, 7]);
  await api.setFaults({ crashed: [SECOND, THIRD, FOURTH, FIFTH] });
  expect(ok(await api.get(`/blobs/${ABC}`)).text).toBe('abc');
});

test('on a socket, a blob is base64', async ({ api, expect }) => {
  const socket = await api.connect();
  expect((await socket.call('POST', '/blobs', { base64: 'YWJj' })).hash).toBe(ABC);
  expect((await socket.call('GET', `/blobs/${ABC}`)).base64).toBe('YWJj');
  for (const body of [undefined, { base64: 'YWJ' }, { base64: 'YW J' }, { base64: 5 }]) {
    expect((await socket.call('POST', '/blobs', body)).detail).toContain('in base64');
  }
  socket.close();
});

test('deleting the namespace deletes its blobs', async ({ api, expect }) => {
  ok(await api.post('/blobs', 'abc'));
  ok(await api.delete('/namespace'));
  expect((await api.get(`/blobs/${ABC}`)).status).toBe(404);
  ok(await api.post('/blobs', 'other'));
  expect((await api.get(`/blobs/${ABC}`)).status).toBe(404);
});
