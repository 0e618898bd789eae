import { expect, test } from 'vitest';
import { overHttp } from '../support/api.ts';
import { startServer, temporaryFolder } from '../support/server.ts';

test("with DiVHA's tests, every node learns of crashes and of recoveries", async () => {
  using folder = temporaryFolder();
  const flags = ['--data', folder.path, '--nodes', '6', '--faults'];
  const server = await startServer(flags, { TESSERA_TESTING: 'divha' });
  const api = overHttp(server.url);
  const suspects = async () => {
    const { nodes } = await api.get('/cluster');
    return nodes.filter(({ reachable }) => reachable).map((node) => node.suspects.join());
  };

  try {
    await api.set('rounds', 'begin');
    // These are all of node 5's neighbours, so only shortcuts lead to it and from it.
    for (const crashed of [[1, 4], []]) {
      await api.setFaults({ crashed });
      await api.until(async () => (await suspects()).every((seen) => seen === crashed.join()));
      expect(await suspects()).toHaveLength(6 - crashed.length);
    }
  } finally {
    await server.stop();
  }
});
