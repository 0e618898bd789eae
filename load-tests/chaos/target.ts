import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { launch, type Server } from '../../tests/support/server.ts';

/** The server under test, which keeps its port and its data when it is killed. */
export class Target {
  readonly #command: string[];
  #server: Server | undefined;
  #port = '0';

  constructor(source: string, data: string, size: number) {
    this.#command = [
      join(source, 'cli', 'main.ts'),
      'serve',
      '--faults',
      '--data',
      data,
      '--nodes',
      `${size}`,
    ];
  }

  get url(): string {
    return `http://127.0.0.1:${this.#port}`;
  }

  /** The errors that its present life has logged. */
  get errors(): string[] {
    return this.#server?.output().match(/^.*"error":.*$/gm) ?? [];
  }

  async start(): Promise<void> {
    for (let triesLeft = 5; ; triesLeft--) {
      try {
        this.#server = await launch(process.execPath, [...this.#command, '--port', this.#port]);
        this.#port = new URL(this.#server.url).port;
        return;
      } catch (error) {
        // The killed one's port may take a moment to be free.
        if (triesLeft === 0) throw error;
        await setTimeout(200);
      }
    }
  }

  async killAndRestart(): Promise<void> {
    await this.#server?.stop('SIGKILL');
    await this.start();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#server?.stop();
  }
}
