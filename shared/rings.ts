import type { JsonText } from './json.ts';

export type RingOperation =
  | { type: 'ring.await'; name: string; lease: string; owner?: string }
  | { type: 'ring.pass'; name: string; lease: string; count: number; payload?: JsonText }
  | { type: 'ring.leave'; name: string; lease: string }
  | { type: 'ring.delete'; name: string }
  | { type: 'ring.get'; name: string }
  | { type: 'ring.list'; prefix: string; afterName?: string; limit: number };
