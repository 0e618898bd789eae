import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test as base, expect } from 'vitest';
import { bundleWorker } from '../../cli/bundle.ts';
import { startRuntime } from '../../cli/runtime.ts';
import { range } from '../../objects/runtime/roster.ts';
import { ok, overHttp } from '../support/api.ts';
import { launch, startServer, temporaryFolder } from '../support/server.ts';

const test = base.extend({
  data: async ({ task: _task }, use) => {
    using folder = temporaryFolder();
    await use(folder.path);
  },
  /** Starts a server on the test's data folder. */
  start: async ({ data }, use) => {
    const servers = [];
    await use(async (...flags) => {
      const server = await startServer(['--data', data, ...flags]);
      servers.push(server);
      return { ...server, api: overHttp(server.url, 'default') };
    });
    await Promise.all(servers.map((server) => server.stop()));
  },
});

const isListening = (url) =>
  fetch(`${url}/healthz`).then(
    ({ ok: isOk }) => isOk,
    () => false,
  );

test('after a SIGKILL under load, every acknowledged grant is there', async ({ start }) => {
  const granted = new Map();
  for (const round of range(2)) {
    const { api, stop, url } = await start('--nodes', '3');
    const target = granted.size + 400;
    const work = async (client) => {
      for (let index = 0; index < 5000; index++) {
        const name = `${round}-${client}-${index}`;
        const grant = await api
          .post(`/locks/${name}`, { ttlMs: 600_000 }, { key: name })
          .catch(() => {});
        if (grant === undefined) return;
        granted.set(name, ok(grant));
        if (granted.size === target) void stop('SIGKILL');
      }
    };
    await Promise.all(range(32).map(work));
    await api.until(async () => !(await isListening(url)));
  }

  const { api } = await start();
  const fences = new Map();
  for (let cursor = ''; cursor !== null;) {
    const page = ok(await api.get(`/locks?limit=1000&cursor=${cursor}`));
    for (const { holders, name } of page.locks) fences.set(name, holders[0].fence);
    cursor = page.cursor;
  }
  expect(granted.size).toBeGreaterThanOrEqual(800);
  expect([...granted.values()].filter(({ fence, name }) => fences.get(name) !== fence)).toEqual([]);
  expect((await api.hold('next')).fence).toBeGreaterThan(Math.max(...fences.values()));

  const { fence, lease, name } = [...granted.values()].at(-1);
  const repeat = await api.post(`/locks/${name}`, { ttlMs: 600_000 }, { key: name });
  expect(repeat).toMatchObject({ fence, lease });
});

test('a restart with another --nodes leaves existing namespaces as they were', async ({
  start,
}) => {
  const first = await start('--nodes', '3', '--faults');
  const { fence } = await first.api.hold('a', { ttlMs: 600_000 });
  await first.api.setFaults({ crashed: [0, 1] });
  expect(await first.stop('SIGINT')).toBe(0);

  for (const size of [7, 1]) {
    const { api, stop, url } = await start('--nodes', `${size}`, '--faults');
    expect((await api.post('/locks/a', {}, { node: 5 })).status).toBe(400);
    expect((await api.post('/locks/a')).holders).toMatchObject([{ fence }]);
    expect((await api.get('/cluster')).nodes).toHaveLength(3);

    const fresh = overHttp(url);
    await fresh.hold('a');
    expect((await fresh.get('/cluster')).size).toBe(size);
    expect(await stop('SIGTERM')).toBe(0);
  }
});

test('a namespace of 64 nodes serves with 31 of them down', async ({ start }) => {
  const { api } = await start('--nodes', '64', '--faults');
  await api.setFaults({});
  const grant = await api.hold('a');
  await api.setFaults({ crashed: range(31) });
  expect((await api.post('/locks/a')).holders).toMatchObject([{ fence: grant.fence }]);
  expect((await api.release(grant)).status).toBe(200);
});

test('a server that cannot start says why', async ({ data, start }) => {
  const { port } = new URL((await start()).url);
  writeFileSync(join(data, 'file'), '');
  await expect(start()).rejects.toThrow('Another server is using');
  await expect(start('--data', join(data, 'b'), '--port', port)).rejects.toThrow('it is in use');
  await expect(start('--data', join(data, 'file'))).rejects.toThrow('Cannot keep data in');
  await expect(start('--nodes', '65')).rejects.toThrow('from 1 to 64');
  await expect(start('--host', '0.0.0.0')).rejects.toThrow('TESSERA_SECRET');
});

test('npm start passes on flags and signals', async ({ data }) => {
  const server = await launch('npm', ['start', '--', '--port', '0', '--data', data]);
  expect(await isListening(server.url)).toBe(true);
  await server.stop('SIGTERM');
  expect(await isListening(server.url)).toBe(false);
});

test('a deployed Worker with no secret serves nothing, and says how to set one', async ({
  data,
}) => {
  const options = { host: '127.0.0.1', port: 0, folder: data, variables: {} };
  const runtime = await startRuntime({ ...options, script: await bundleWorker() });
  const headers = { 'CF-Connecting-IP': '127.0.0.1' };
  const answer = await overHttp(runtime.url).post('/locks/a', {}, { headers });
  await runtime.stop();
  expect(answer).toMatchObject({ status: 503, detail: expect.stringContaining('secret put') });
});

test('wrangler dev grants a lock', async ({ data }) => {
  const flags = ['--ip', '127.0.0.1', '--port', '0', '--inspector-port', '0', '--persist-to', data];
  const env = {
    WRANGLER_SEND_METRICS: 'false',
    CLOUDFLARE_CF_FETCH_ENABLED: 'false',
    NO_COLOR: '1',
  };
  const server = await launch('node_modules/.bin/wrangler', ['dev', ...flags], env);
  const answer = await overHttp(server.url).post('/locks/a');
  await server.stop();
  expect(answer).toMatchObject({ status: 200, fence: 1 });
});
