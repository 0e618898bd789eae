import { holderOf, roleOf } from '../ring/ring.ts';
import type { Census } from './protocol.ts';
import { success, type Answer } from '../../shared/answer.ts';

const COUNTER_HELP: Record<string, string> = {
  visits: 'Calls from the gateway, and sockets opened.',
  frames: 'Frames received on sockets.',
  awake_ms: 'Time with a timer pending or a call open, which is billed.',
  alarms: 'Alarms that have run.',
  tree_calls: 'Calls that carried messages or decisions down a tree.',
  peer_calls: 'Calls to other nodes.',
  rows_written: 'Rows written, alarms that were set included.',
  flushes: 'Turns that wrote to storage. Each is at most one flush.',
  slots_applied: 'Log entries applied.',
  terms: 'Times that the node began to lead.',
  snapshots_installed: 'Snapshots received from other nodes.',
  machine_errors: 'Requests or chores that failed with an internal error.',
};

const GAUGE_HELP: Record<string, string> = {
  leases: "Leases in the node's replica.",
  holders: "Grants in the node's replica.",
  waiters: "Waiters in the node's replica.",
  keys: "Keys in the node's replica.",
  key_bytes: 'Bytes in those keys and their values.',
  blobs: 'Blobs that the node has a copy of.',
  blob_bytes: 'Bytes in those blobs.',
  engine_holders: 'Grants of migrating, permission and recoverable locks that the node has made.',
  engine_waiters: 'Waiters for such locks at the node.',
  group_members: "Members of groups in the node's replica.",
  group_suspects: 'How many of those are suspected.',
};

export function describeCluster({ count, nodes, quorum, size }: Census): Answer {
  return success({
    size,
    token: { holder: holderOf(count, size), count },
    nodes: nodes.map((status, id) => ({
      id,
      reachable: status !== undefined,
      role: roleOf(id, count, size),
      suspects: status?.suspects ?? [],
    })),
    quorum: quorum ?? null,
  });
}

/** The census in Prometheus's text format. A node's counters start again when it does. */
export function describeMetrics(namespace: string, { count, nodes, size }: Census): string {
  const lines: string[] = [];
  const describe = (name: string, help: string): void => {
    const type = name.endsWith('_total') ? 'counter' : 'gauge';
    lines.push(`# HELP tessera_${name} ${help}`, `# TYPE tessera_${name} ${type}`);
  };
  const ofNamespace = (name: string, help: string, value: number): void => {
    describe(name, help);
    lines.push(`tessera_${name}{namespace="${namespace}"} ${value}`);
  };
  const ofNodes = (name: string, help: string, values: (number | undefined)[]): void => {
    describe(name, help);
    for (const [node, value] of values.entries()) {
      if (value === undefined) continue;
      lines.push(`tessera_${name}{namespace="${namespace}",node="${node}"} ${value}`);
    }
  };

  ofNamespace('nodes', 'Nodes in the namespace.', size);
  ofNamespace('token_count', "The token's count, which is the Paxos ballot.", count);
  ofNamespace('token_holder', 'The node that holds the token.', holderOf(count, size));
  const reachable = nodes.map((status) => Number(status !== undefined));
  ofNodes('node_reachable', 'Whether the node answered this request.', reachable);
  const suspects = nodes.map((status) => status?.suspects.length);
  ofNodes('node_suspects', 'How many nodes the node suspects.', suspects);
  const sockets = nodes.map((status) => status?.socketCount);
  ofNodes('node_sockets', 'Open websockets and event streams.', sockets);
  for (const [gauge, help] of Object.entries(GAUGE_HELP)) {
    ofNodes(
      `node_${gauge}`,
      help,
      nodes.map((status) => status?.counters[gauge]),
    );
  }
  for (const [counter, help] of Object.entries(COUNTER_HELP)) {
    const values = nodes.map((status) => status?.counters[counter]);
    ofNodes(`${counter}_total`, help, values);
  }
  return `${lines.join('\n')}\n`;
}
