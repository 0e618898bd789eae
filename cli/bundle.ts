import { build } from 'esbuild';
import { WORKER_ENTRY } from './project.ts';

/** A Worker as one module. By default it is Tessera's. */
export async function bundleWorker(main = WORKER_ENTRY): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [main],
    bundle: true,
    write: false,
    format: 'esm',
    conditions: ['workerd', 'worker', 'browser', 'tessera-source'],
    external: ['cloudflare:*'],
    define: { 'process.env.NODE_ENV': '"production"' },
  });
  return outputFiles.map(({ text }) => text).join('');
}
