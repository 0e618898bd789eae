import { invalid } from './errors.ts';
import type { TesseraOptions } from './options.ts';

export interface Request {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** After the namespace, with the query. */
  path: string;
  body?: object;
  key?: string;
  /** The body, if there is one, and the answer may be bytes. Only HTTP carries them. */
  isRaw?: boolean;
}

export interface Answer {
  status: number;
  body: unknown;
}

export type Query = Record<string, string | number | boolean | undefined>;

/** The whole name is encoded, because URL parsers and proxies tidy paths. */
export function pathOf(resource: string, name: string | undefined, query: Query = {}): string {
  if (name !== undefined && /(?:^|\/)\.\.?(?:\/|$)|\p{Surrogate}/u.test(name)) {
    throw invalid(
      `The name ${JSON.stringify(name)} has a "." or ".." segment, or a lone surrogate.`,
    );
  }
  const given = Object.entries(query).filter(([, value]) => value !== undefined);
  const search = new URLSearchParams(given.map(([field, value]) => [field, `${value}`])).toString();
  const path = name === undefined ? resource : `${resource}/${encodeURIComponent(name)}`;
  return search === '' ? `/${path}` : `/${path}?${search}`;
}

/** One namespace of one server, and the ways to reach it. */
export class Server {
  readonly json: NonNullable<TesseraOptions['json']>;
  readonly url: string;
  readonly #options: TesseraOptions;
  readonly #base: string;

  constructor(options: TesseraOptions) {
    const { namespace = 'default', url = 'http://127.0.0.1:8787' } = options;
    if (!/^https?:\/\/[^/]/.test(url) || !URL.canParse(url)) {
      throw invalid(`The URL ${JSON.stringify(url)} is not of the form http://host:port.`);
    }
    this.json = options.json ?? JSON;
    this.url = url.replace(/\/+$/, '');
    this.#options = options;
    this.#base = this.url + pathOf('api/v1', namespace);
  }

  get hasSockets(): boolean {
    return Boolean(this.#options.binding ?? this.#options.WebSocket ?? globalThis.WebSocket);
  }

  async fetch(
    path: string,
    init: Omit<RequestInit, 'headers'> & { headers?: Record<string, string> },
  ): Promise<Response> {
    const token = await this.#token();
    const { node } = this.#options;
    const headers = {
      ...init.headers,
      ...(token && { Authorization: `Bearer ${token}` }),
      ...(node !== undefined && { 'Tessera-Node': `${node}` }),
    };
    return (this.#options.binding ?? globalThis).fetch(this.#base + path, { ...init, headers });
  }

  async send({ body, isRaw, key, method, path }: Request, signal: AbortSignal): Promise<Answer> {
    const headers = key === undefined ? undefined : { 'Idempotency-Key': key };
    const sent = isRaw ? (body as Uint8Array<ArrayBuffer>) : body && this.json.stringify(body);
    const response = await this.fetch(path, { method, headers, body: sent, signal });
    const hasBytes = response.headers.get('Content-Type') === 'application/octet-stream';
    if (!isRaw || !hasBytes || !response.ok) return this.read(response);
    return { status: response.status, body: new Uint8Array(await response.arrayBuffer()) };
  }

  /** What a proxy answers in the server's place is given the form of a problem. */
  async read(response: Response): Promise<Answer> {
    const { headers, status } = response;
    const text = await response.text();
    if (headers.get('Content-Type')?.includes('json'))
      return { status, body: this.json.parse(text) };
    const detail = `${this.url} answered ${status}, and not as Tessera does.`;
    if (status >= 500 || status === 429) throw new Error(detail);
    return { status: 404, body: { status, code: 'not_found', detail } };
  }

  /** The socket may still be connecting. */
  async openSocket(): Promise<WebSocket> {
    const { binding, WebSocket: Class = globalThis.WebSocket } = this.#options;
    if (binding === undefined) {
      const path = pathOf('socket', undefined, {
        token: await this.#token(),
        node: this.#options.node,
      });
      return new Class(this.#base.replace(/^http/, 'ws') + path) as WebSocket;
    }
    const response = await this.fetch('/socket', { headers: { Upgrade: 'websocket' } });
    const { webSocket } = response as { webSocket?: (WebSocket & { accept(): void }) | null };
    if (!webSocket) throw new Error(`The socket was refused with ${response.status}.`);
    webSocket.accept();
    return webSocket;
  }

  async #token(): Promise<string | undefined> {
    const { token } = this.#options;
    return typeof token === 'function' ? token() : token;
  }
}
