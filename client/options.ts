export interface TesseraOptions {
  /** By default `http://127.0.0.1:8787`. Through a service binding, any will do. */
  url?: string;
  /** By default `default`. */
  namespace?: string;
  /** A function is asked before each request and each new socket, so it can renew the token. */
  token?: string | (() => string | Promise<string>);
  /** Whether calls go over HTTP, as by default, or share one socket, which is faster. */
  transport?: 'http' | 'socket';
  /** Enter through this node alone, such as the nearest for a `_migrating/` lock. */
  node?: number;
  /** How long a failing call is retried: 15 s by default, and 4 minutes at most. */
  retryMs?: number;
  /** A Worker's service binding, or anything else that can fetch. */
  binding?: { fetch(url: string, init: RequestInit): Promise<Response> };
  /** For a runtime without one of its own, such as Node 20: the class from the package `ws`. */
  WebSocket?: new (url: string) => unknown;
  /** In place of `JSON`, for instance to keep integers past 2^53 exact. */
  json?: { parse(text: string): unknown; stringify(value: unknown): string | undefined };
}

export interface CallOptions {
  signal?: AbortSignal;
}

export interface WriteOptions extends CallOptions {
  /** To make a repeat by another process, or after an `UnknownOutcomeError`, count once. */
  idempotencyKey?: string;
}
