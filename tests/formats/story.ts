// Something of every kind that a namespace stores, and how to tell that it is all still there.
// A released fixture is never written again, so what `check` expects of it must not change.
import { ok } from '../support/api.ts';

export const SIZE = 3;

const CHANNELS = ['chat', '_reliable/chat', '_causal/chat', '_leaderless/chat'];
const ENGINE_LOCKS = ['_migrating/a', '_permission/a', '_recoverable/a'];
const LARGE = 'é'.repeat(3000);

/** Resolves to what its clients would remember. */
export async function tell(api) {
  const lease = await api.lease(3_600_000);
  const waiter = await api.lease(3_600_000);
  const grant = await api.hold(
    'a',
    { lease, owner: 'first', value: { build: 7 } },
    { key: 'grant' },
  );
  await api.post('/locks/a', { lease: waiter, owner: 'second', keepPlace: true });
  const endless = await tellOfLeaseEnds(api);
  const revision = await api.set('small', 1, { lease });
  await api.set('large', LARGE);
  ok(await api.post('/decisions/winner', { value: 'blue' }));
  ok(await api.post('/decisions/winner?k=2', { value: 'green' }));
  const { epoch } = await api.post('/journals/job');
  ok(
    await api.send('PATCH', '/journals/job', {
      epoch,
      records: [1, 2],
      checkpoint: { position: 1, data: 'one' },
    }),
  );

  const cursors = [];
  for (const channel of CHANNELS) {
    cursors.push((await api.publish(channel, 'first')).cursor);
    await api.publish(channel, 'second', { key: 'message' });
  }
  ok(await api.put('/groups/crew', { detector: 'growing' }));
  const { incarnation } = await api.post('/groups/crew', {
    member: 'w',
    data: 1,
    intervalMs: 300_000,
  });
  const { count } = await api.post('/rings/r', { lease });
  ok(await api.put('/rings/r', { lease, count, payload: 'kept' }));
  const { hash } = ok(await (await api.connect()).call('POST', '/blobs', { base64: 'AAH/' }));
  const grants = [];
  for (const name of ENGINE_LOCKS) grants.push(await api.hold(name));
  await api.sleep(3000);

  const engineGrants = grants.map(({ fence, lease: id, name }) => ({ name, fence, lease: id }));
  return {
    lease,
    waiter,
    endless,
    fence: grant.fence,
    revision,
    epoch,
    cursors,
    incarnation,
    count,
    hash,
    engineGrants,
  };
}

/** Keys that outlast a lease which has ended, and one which has not. Resolves to the latter. */
async function tellOfLeaseEnds(api) {
  const leases = { ended: await api.lease(), endless: await api.lease() };
  ok(await api.put(`/leases/${leases.endless}`, { endless: true }));
  for (const [name, lease] of Object.entries(leases)) {
    const kept = { op: 'put', key: `${name}/kept`, value: LARGE, lease, keep: true };
    const lingering = { op: 'put', key: `${name}/lingering`, value: 1, lease, lingerMs: 600_000 };
    ok(await api.transact([], [kept, lingering]));
  }
  ok(await api.delete(`/leases/${leases.ended}`));
  return leases.endless;
}

async function checkLeaseEnds(api, endless, expect) {
  expect((await api.put(`/leases/${endless}`)).validMs).toBe(86_400_000);
  ok(await api.delete(`/leases/${endless}`));
  const read = async (key) => {
    const answers = await Promise.all(
      ['ended', 'endless'].map((name) => api.get(`/kv/${name}/${key}`)),
    );
    return answers.map(({ status, value }) => value ?? status);
  };
  expect(await read('lingering')).toEqual([1, 1]);
  await api.sleep(601_000);
  expect(await read('lingering')).toEqual([404, 404]);
  expect(await read('kept')).toEqual([LARGE, LARGE]);
}

export async function check(api, known, expect) {
  const { fence, lease } = known;
  for (const grant of known.engineGrants) {
    expect((await api.post(`/locks/${grant.name}`)).holders).toMatchObject([
      { fence: grant.fence },
    ]);
    ok(await api.release(grant));
    expect((await api.hold(grant.name, {}, { node: 1 })).fence).toBeGreaterThan(grant.fence);
  }
  const repeat = await api.post(
    '/locks/a',
    { lease, owner: 'first', value: { build: 7 } },
    { key: 'grant' },
  );
  expect(repeat).toMatchObject({ status: 200, fence });
  expect((await api.get('/locks/a')).holders).toMatchObject([{ value: { build: 7 } }]);
  expect((await api.get('/kv/large')).value).toBe(LARGE);
  expect((await api.get(`/watch?after=${known.revision - 1}`)).events).toMatchObject([
    { value: 1 },
    { key: 'large' },
  ]);
  expect((await api.post('/decisions/winner', { value: 'red' })).value).toBe('blue');
  expect((await api.get('/decisions/winner?k=2')).value).toBe('green');
  expect(await api.get('/journals/job')).toMatchObject({
    checkpoint: { data: 'one' },
    records: [{ data: 2 }],
  });
  expect((await api.post('/journals/job')).epoch).toBeGreaterThan(known.epoch);

  for (const [index, channel] of CHANNELS.entries()) {
    await api.publish(channel, 'second', { key: 'message' });
    await api.publish(channel, 'third');
    const { messages } = await api.get(`/channels/${channel}?after=${known.cursors[index]}`);
    expect(messages.map(({ data }) => data)).toEqual(['second', 'third']);
  }
  ok(await api.post('/groups/crew', { member: 'w', incarnation: known.incarnation }));
  expect(await api.get('/groups/crew')).toMatchObject({
    members: [{ data: 1 }],
    settings: { detector: 'growing' },
  });
  expect(await api.post('/rings/r', { lease })).toMatchObject({
    count: known.count + 1,
    payload: 'kept',
  });
  expect((await (await api.connect()).call('GET', `/blobs/${known.hash}`)).base64).toBe('AAH/');

  ok(await api.delete(`/leases/${lease}`));
  expect((await api.get('/kv/small')).status).toBe(404);
  expect((await api.hold('a', { lease: known.waiter })).fence).toBeGreaterThan(fence);
  await checkLeaseEnds(api, known.endless, expect);
}
