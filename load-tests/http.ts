import { Pool } from 'undici';

export interface Answer {
  status: number;
  text: string;
}

/** A lean HTTP client, so that the benchmark measures the server. */
export class HttpClient {
  readonly #pool: Pool;

  constructor(url: string, connections: number) {
    this.#pool = new Pool(url, { connections });
  }

  send(method: string, path: string, body?: string): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const answer = { status: 0, text: '' };
      this.#pool.dispatch(
        { method, path, body },
        {
          onRequestStart: () => {},
          onResponseStart: (_controller, status) => (answer.status = status),
          onResponseData: (_controller, chunk) => (answer.text += chunk.toString()),
          onResponseEnd: () => resolve(answer),
          onResponseError: (_controller, error) => reject(error),
        },
      );
    });
  }

  /** The answer's body. Any status but 200 fails the benchmark. */
  async expectOk(method: string, path: string, body?: string): Promise<string> {
    const { status, text } = await this.send(method, path, body);
    if (status !== 200) throw new Error(`${method} ${path} got ${status}: ${text}`);
    return text;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#pool.close();
  }
}
