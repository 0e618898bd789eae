import type { Faults } from '../../shared/operations.ts';
import { formatNodes } from '../format.ts';

export type FaultKind = 'crash' | 'stall' | 'partition';

/** The nodes that no partition lists are on side -1. */
export function sideOf({ partitions }: Faults, node: number): number {
  return partitions.findIndex((side) => side.includes(node));
}

export function hasFault(faults: Faults, kind: FaultKind, node: number): boolean {
  if (kind === 'crash') return faults.crashed.includes(node);
  if (kind === 'stall') return faults.stalled.includes(node);
  return sideOf(faults, node) !== -1;
}

/** A node is crashed or stalled, never both. The nodes that are cut off share one side. */
export function withFault(faults: Faults, kind: FaultKind, node: number, isOn: boolean): Faults {
  const without = (nodes: number[]): number[] => nodes.filter((other) => other !== node);
  const added = isOn ? [node] : [];

  if (kind === 'partition') {
    const [first = [], ...others] = faults.partitions.map(without);
    const sides = [[...first, ...added], ...others];
    return { ...faults, partitions: sides.filter((side) => side.length > 0) };
  }
  const crashed = without(faults.crashed);
  const stalled = without(faults.stalled);
  (kind === 'crash' ? crashed : stalled).push(...added);
  return { ...faults, crashed, stalled };
}

/** What the buttons do not show. */
export function describeFaults({ delayMs, duplicate, loss, partitions }: Faults): string {
  const sentences = partitions.map((side) => {
    const nodes = formatNodes(side.toSorted((a, b) => a - b));
    return side.length === 1
      ? `Node ${nodes} reaches no other.`
      : `Nodes ${nodes} reach only each other.`;
  });
  if (loss > 0) sentences.push(`${Math.round(loss * 100)}% of messages are lost.`);
  if (duplicate > 0) sentences.push(`${Math.round(duplicate * 100)}% of messages come twice.`);
  if (delayMs > 0) sentences.push(`Calls take ${delayMs} ms longer.`);
  return sentences.join(' ') || 'Hold the demo lock, then crash the holder.';
}
