import { join } from 'node:path';
import { expect, test } from 'vitest';
import { start } from '../support/process.ts';
import { startServer, temporaryFolder } from '../support/server.ts';

/** Debian's python3-consul is installed for this interpreter alone. */
const PYTHON = '/usr/bin/python3';

test("Python's client uses keys, sessions and blocking queries", async () => {
  using folder = temporaryFolder();
  const server = await startServer(['--data', folder.path]);
  try {
    const script = join(import.meta.dirname, 'consul_client.py');
    const { code, stderr } = await start(PYTHON, [script, new URL(server.url).port]).done;
    expect(stderr).toMatch(/Ran 5 tests.*\n\nOK\n$/);
    expect(code).toBe(0);
  } finally {
    await server.stop();
  }
});
