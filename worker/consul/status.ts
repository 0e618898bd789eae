import { holderOf } from '../../objects/ring/ring.ts';
import type { Census } from '../../objects/routing/protocol.ts';
import { LIMITS } from '../../shared/limits.ts';
import { NativeError } from './errors.ts';
import type { Exchange, Reply } from './exchange.ts';
import { NODE_NAME } from './session-terms.ts';
import type { Store } from './store.ts';

/** Clients expect a host and a port. Nodes have neither, and `.invalid` never resolves. */
const addressOf = (node: number): string => `node-${node}.tessera.invalid:8300`;

/** The token holder, or no name while no majority answers. */
export async function getLeader({ store }: Exchange): Promise<Reply> {
  const { count, nodes, size } = await takeCensus(store);
  const hasMajority = nodes.filter(Boolean).length > size / 2;
  return { body: hasMajority ? addressOf(holderOf(count, size)) : '' };
}

export async function getPeers({ store }: Exchange): Promise<Reply> {
  const { size } = await takeCensus(store);
  return { body: Array.from({ length: size }, (_, node) => addressOf(node)) };
}

export function getAgent({ store }: Exchange): Reply {
  store.authorize('read');
  const SessionTTLMin = LIMITS.consul.minTtlMs * 1e6;
  const Config = { Datacenter: store.name, NodeName: NODE_NAME, Server: true, SessionTTLMin };
  return { body: { Config, Member: { Name: NODE_NAME } } };
}

async function takeCensus(store: Store): Promise<Census> {
  store.authorize('read');
  const census = await store.namespace.census(false);
  if ('status' in census) throw new NativeError(census);
  return census;
}
