import { join } from 'node:path';
import { convertV4MiniflareOptions, Miniflare } from 'miniflare';
import { expect, test } from 'vitest';
import { bundleWorker } from '../../cli/bundle.ts';
import { startRuntime } from '../../cli/runtime.ts';
import { overHttp } from '../support/api.ts';
import { ROOT, temporaryFolder } from '../support/server.ts';

test('the example Worker uses the client through a service binding', async ({ onTestFinished }) => {
  const worker = async (name, main, options) => ({
    name,
    compatibilityDate: '2026-12-01',
    modules: [{ type: 'ESModule', path: `${name}.js`, contents: await bundleWorker(main) }],
    bindings: { TESSERA_SECRET: 'secret' },
    ...options,
  });
  const workers = [
    await worker('app', join(ROOT, 'examples', 'service-binding.js'), {
      serviceBindings: { TESSERA: 'tessera' },
    }),
    await worker('tessera', undefined, {
      durableObjects: { TESSERA_NODE: { className: 'TesseraNode', useSQLite: true } },
    }),
  ];
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({ workers, cf: false, handleStructuredLogs() {} }),
  );
  onTestFinished(() => miniflare.dispose());

  const visit = async () => (await miniflare.dispatchFetch('http://app/')).json();
  const answers = await Promise.all([visit(), visit(), visit()]);
  expect(answers.map(({ visits }) => visits).toSorted((a, b) => a - b)).toEqual([1, 2, 3]);
});

test("the example that mounts the gateway serves it beside the user's own site", async ({
  onTestFinished,
}) => {
  using folder = temporaryFolder();
  const script = await bundleWorker(join(ROOT, 'examples', 'mounted-gateway.js'));
  const variables = { TESSERA_LOCAL: 'true', TESSERA_LOCATIONS: 'weur, enam' };
  const runtime = await startRuntime({
    script,
    variables,
    host: '127.0.0.1',
    port: 0,
    folder: folder.path,
    onLog() {},
  });
  onTestFinished(() => runtime.stop());
  expect(await (await fetch(runtime.url)).text()).toBe('Your own site');
  expect((await overHttp(runtime.url).hold('a')).fence).toBe(1);
});
