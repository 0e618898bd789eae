import type { Query } from './query.ts';
import type { Store } from './store.ts';

/** A request that has been authenticated and routed. */
export interface Exchange {
  request: Request;
  store: Store;
  query: Query;
  /** The rest of the path, decoded once. */
  parameter: string;
}

export interface Reply {
  /** For JSON. Without this or `base64`, nothing was found. */
  body?: unknown;
  /** For a value's own bytes. */
  base64?: string;
  /** For a read. */
  index?: number;
}
