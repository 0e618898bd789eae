import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bundleWorker } from '../cli/bundle.ts';
import { startRuntime, type Runtime } from '../cli/runtime.ts';
import { temporaryFolder } from '../tests/support/server.ts';

export interface BenchOptions {
  runs: number;
  seconds: number;
}

/** The servers of one benchmark, on loopback and on the real disk. They stop when it is disposed. */
export class Rig {
  readonly stack = new AsyncDisposableStack();

  tessera(nodes: number, settings: Record<string, string> = {}): Promise<Runtime> {
    const variables = { TESSERA_LOCAL: 'true', TESSERA_FAULTS: 'bench', TESSERA_NODES: `${nodes}` };
    return this.#start(undefined, { ...variables, ...settings });
  }

  /** One of the Workers in `peers/`, with its Durable Object class if it has one. */
  peer(name: string, className?: string): Promise<Runtime> {
    const objects = className === undefined ? {} : { [className]: className };
    return this.#start(join(import.meta.dirname, 'peers', `${name}.ts`), {}, objects);
  }

  newFolder(): string {
    return this.stack.use(temporaryFolder(tmpdir())).path;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stack.disposeAsync();
  }

  async #start(
    main: string | undefined,
    variables: Record<string, string>,
    objects?: Record<string, string>,
  ): Promise<Runtime> {
    const place = { host: '127.0.0.1', port: 0, folder: this.newFolder() };
    const script = await bundleWorker(main);
    const runtime = await startRuntime({ ...place, script, variables, objects, onLog: () => {} });
    return this.stack.adopt(runtime, () => runtime.stop());
  }
}
