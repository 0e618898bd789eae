import { once } from 'node:events';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { WebSocket } from 'ws';

const MB = 1024 * 1024;

/** With these, workerd dies where production would reset the isolate, and can be made to collect. */
export const V8_FLAGS = '--max-old-space-size=128 --expose-gc';

/** Measures a local server. Its gateway and all its nodes share one heap. */
export class Gauge {
  readonly #inspectorPort: number;
  readonly #folder: string;

  constructor(inspectorPort: number, folder: string) {
    this.#inspectorPort = inspectorPort;
    this.#folder = folder;
  }

  /** What is left after a full collection. The inspector slows the server, so it does not stay. */
  async heapMb(): Promise<number> {
    const socket = new WebSocket(`ws://127.0.0.1:${this.#inspectorPort}/core:user:tessera`);
    await once(socket, 'open');
    const ask = async (id: number, method: string, params = {}): Promise<unknown> => {
      const answer = Promise.withResolvers<unknown>();
      socket.on('message', (data: Buffer) => {
        const message = JSON.parse(data.toString()) as { id?: number; result?: unknown };
        if (message.id === id) answer.resolve(message.result);
      });
      socket.send(JSON.stringify({ id, method, params }));
      return answer.promise;
    };
    await ask(1, 'Runtime.evaluate', { expression: 'gc(), gc()' });
    const { usedSize } = (await ask(2, 'Runtime.getHeapUsage')) as { usedSize: number };
    socket.close();
    return usedSize / MB;
  }

  diskMb(): number {
    const paths = readdirSync(this.#folder, { recursive: true, encoding: 'utf8' });
    const sizeOf = (path: string): number =>
      statSync(join(this.#folder, path), { throwIfNoEntry: false })?.size ?? 0;
    return paths.reduce((sum, path) => sum + sizeOf(path), 0) / MB;
  }
}
