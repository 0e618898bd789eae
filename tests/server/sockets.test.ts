import { afterAll, beforeAll, expect, test } from 'vitest';
import { bundleWorker } from '../../cli/bundle.ts';
import { startRuntime } from '../../cli/runtime.ts';
import { range } from '../../objects/runtime/roster.ts';
import { overHttp } from '../support/api.ts';
import { ALL } from '../support/channels.ts';
import { backendFor, clientFor, eventually } from '../support/pusher.ts';
import { temporaryFolder } from '../support/server.ts';

const folder = temporaryFolder();
let runtime;

beforeAll(async () => {
  const variables = { TESSERA_LOCAL: 'true', TESSERA_NODES: '3' };
  const place = { host: '127.0.0.1', port: 0, folder: folder.path };
  runtime = await startRuntime({ ...place, script: await bundleWorker(), variables, onLog() {} });
});

afterAll(async () => {
  await runtime.stop();
  folder[Symbol.dispose]();
});

test.concurrent('sockets work across hibernation', { timeout: 90_000 }, async () => {
  const api = overHttp(runtime.url);
  const socket = await api.connect('/socket', { node: 2 });
  for (const channel of ALL) await socket.subscribe(channel, { presence: { id: 'sleeper' } });
  // This one's state is too large for an attachment.
  const crowded = await api.connect('/socket', { node: 2 });
  const names = range(100).map((index) => `_causal/${index}`.padEnd(200, '-'));
  await crowded.askAll(names.map((channel) => ({ op: 'subscribe', channel })));
  for (const channel of ALL) await api.publish(channel, 'before');
  await socket.received(ALL.length);

  await api.sleep(38_000);
  // Counters are in memory, so they show that every node has slept.
  expect(await api.counter('alarms')).toBe(0);

  for (const channel of [...ALL, names[99]]) await api.publish(channel, 'after');
  const expected = ['before', 'after'].flatMap((data) => ALL.map(() => data));
  expect(await socket.received(expected.length)).toEqual(expected);
  expect(await crowded.received(1)).toEqual(['after']);
  expect((await socket.call('GET', '/presence/chat')).members).toMatchObject([{ id: 'sleeper' }]);
});

test.concurrent(
  'a reader that stops during a 200 MB burst is sent little, and delays nobody',
  async () => {
    const api = overHttp(runtime.url);
    const channel = '_best-effort/burst';
    const stalled = await api.subscribe(channel, { node: 1 });
    const reader = await api.subscribe(channel, { node: 1 });
    const publisher = await api.connect('/socket', { node: 0 });
    stalled.wire.pause();

    const batch = range(16).map(() => ' '.repeat(62_500));
    for (const _ of range(200)) {
      await publisher.publishAll(channel, batch);
      await reader.received(batch.length);
      reader.frames.length = reader.texts.length = 0;
    }

    stalled.wire.resume();
    await api.until(() => stalled.closure ?? stalled.pushed('gap').length > 0);
    expect(stalled.texts.join('').length).toBeLessThan(4 * 1024 * 1024);
  },
);

test.concurrent("Pusher's sockets work across hibernation", { timeout: 90_000 }, async () => {
  const api = overHttp(runtime.url, 'app');
  const backend = backendFor(runtime.url, 'app', 'any');
  using ann = clientFor(runtime.url, 'app', backend, { user_id: 'ann' });
  const { heard } = await ann.join('presence-a');
  const { socket_id } = ann.client.connection;

  await api.sleep(40_000);
  expect(await api.counter('alarms')).toBe(0);

  await backend.trigger('presence-a', 'n', 'not for Ann', { socket_id });
  await backend.trigger('presence-a', 'n', 'after');
  await eventually(() => heard).toEqual([['n', 'after']]);
  expect((await api.get('/presence/presence-a')).members).toMatchObject([{ id: 'ann' }]);
});
