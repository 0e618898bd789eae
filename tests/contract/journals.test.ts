import { range } from '../../objects/runtime/roster.ts';
import { ok } from '../support/api.ts';
import { test } from '../support/contract.ts';

const append = (api, body, options) => api.send('PATCH', '/journals/job', body, options);
const dataOf = ({ records }) => records.map(({ data }) => data);

test('a journal is appended to, and replayed in pages', async ({ api, expect }) => {
  expect(await api.get('/journals/job')).toMatchObject({ status: 200, records: [], position: 0 });
  expect(await api.post('/journals/job')).toMatchObject({
    epoch: 1,
    checkpoint: null,
    position: 0,
  });
  expect((await append(api, { epoch: 1, records: ['a', null] })).position).toBe(2);
  expect((await append(api, '{"epoch": 1, "records": [9007199254740993]}')).position).toBe(3);

  const first = await api.get('/journals/job?limit=2');
  const records = [
    { position: 1, data: 'a' },
    { position: 2, data: null },
  ];
  expect(first).toMatchObject({ records, position: 3 });
  const { cursor, text } = await api.get(`/journals/job?cursor=${first.cursor}`);
  expect([cursor, text]).toEqual([
    null,
    expect.stringContaining('[{"position":3,"data":9007199254740993}]'),
  ]);
});

test('opening a journal shuts the previous writer out', async ({ api, expect }) => {
  expect((await append(api, { epoch: 0, records: [0] })).code).toBe('stale_epoch');
  const first = await api.post('/journals/job', {}, { key: 'open' });
  ok(await append(api, { epoch: first.epoch, records: ['first'] }));
  const second = await api.post('/journals/job');
  expect(second).toMatchObject({ epoch: 2, position: 1 });

  expect((await api.post('/journals/job', {}, { key: 'open' })).epoch).toBe(first.epoch);
  expect(await append(api, { epoch: first.epoch, records: ['late'] })).toMatchObject({
    status: 409,
    code: 'stale_epoch',
  });
  ok(await append(api, { epoch: second.epoch, records: ['second'] }));
  expect(dataOf(await api.get('/journals/job'))).toEqual(['first', 'second']);
});

test('a checkpoint replaces the records that it covers', async ({ api, expect }) => {
  const { epoch } = await api.post('/journals/job');
  const checkpoint = { position: 998, data: 'x'.repeat(10_000) };
  ok(await append(api, { epoch, records: range(1000), checkpoint }));
  for (const position of [997, 1001]) {
    const refusal = await append(api, { epoch, checkpoint: { position, data: 0 } });
    expect(refusal.detail).toContain('from the last checkpoint, 998, to the last record, 1000');
  }

  expect(await api.get('/journals/job?after=997')).toMatchObject({
    status: 410,
    code: 'history_lost',
  });
  expect(dataOf(await api.get('/journals/job?after=998'))).toEqual([998, 999]);
  expect(await api.get('/journals/job')).toMatchObject({ checkpoint, records: [{}, {}] });
  expect(await api.post('/journals/job')).toMatchObject({ checkpoint, position: 1000 });
});

test('a waiting read gets the next record', async ({ api, expect }) => {
  const { epoch } = await api.post('/journals/job');
  const read = api.get('/journals/job?after=0&waitMs=20000');
  await api.sleep(300);
  ok(await append(api, { epoch, records: ['news'] }));
  expect(dataOf(await read)).toEqual(['news']);
});

test('a writer goes on whichever node fails, and a repeat is stored once', async ({
  api,
  expect,
}) => {
  const { epoch } = await api.post('/journals/job');
  for (const node of range(5)) {
    const write = () => append(api, { epoch, records: [node] }, { key: `${node}` });
    expect((await write()).position).toBe(node + 1);
    await api.setFaults({ [node % 2 === 0 ? 'crashed' : 'stalled']: [node] });
    expect((await write()).position).toBe(node + 1);
  }
  expect(dataOf(await api.get('/journals/job'))).toEqual(range(5));
});
