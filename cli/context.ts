import { once } from 'node:events';
import type { Command } from 'commander';
import { Tessera } from '../client/index.ts';
import { parseExactly } from '../shared/json.ts';

export interface GlobalOptions {
  url: string;
  namespace: string;
  token?: string;
  node?: number;
  retry: number;
  json?: boolean;
}

/** What every command that talks to a server has. */
export class Context {
  readonly #program: Command;
  #client: Tessera | undefined;

  constructor(program: Command) {
    this.#program = program;
  }

  get options(): GlobalOptions {
    return this.#program.opts<GlobalOptions>();
  }

  get client(): Tessera {
    const {
      namespace,
      node,
      retry: retryMs,
      token = process.env.TESSERA_SECRET,
      url,
    } = this.options;
    const json = { parse: parseExactly, stringify: JSON.stringify };
    return (this.#client ??= new Tessera({ url, namespace, node, token, retryMs, json }));
  }

  /** Prints `result` with --json, and otherwise `text`. It waits for a slow reader. */
  async print(result: unknown, text: string | undefined): Promise<void> {
    const line = this.options.json ? JSON.stringify(result) : text;
    if (line !== undefined && !process.stdout.write(`${line}\n`))
      await once(process.stdout, 'drain');
  }
}
