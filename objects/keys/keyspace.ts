import { problem, type Answer } from '../../shared/answer.ts';
import type { JsonText } from '../../shared/json.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { AfterLease } from '../../shared/operations.ts';
import { utf8Length } from '../../shared/text.ts';
import type { Ledger } from '../locks/ledger.ts';
import { leases } from '../locks/records.ts';
import { atLimit, leaseExpired } from '../locks/refusals.ts';
import { required } from '../runtime/assert.ts';
import { after } from '../state/keys.ts';
import type { Writer } from '../state/overlay.ts';
import {
  changes,
  heads,
  isHeir,
  keyTotals,
  keyTotalsIn,
  largeValueKey,
  largeValues,
  leasedKeys,
  liveHead,
} from './records.ts';
import { MAX_INLINE_LENGTH, topicOfPrefix } from './records.ts';
import type { ChangeId, Head, Kept, KeyChange, KeyTotals } from './records.ts';

/** The history may run over by this share, so that it is trimmed many changes at a time. */
const SLACK = 1 / 256;
const MAX_TRIMMED_AT_ONCE = 512;
const MAX_TRIMMED_KEY_BYTES = 96 * 1024;

/** What a key is to become. Without a value, it is deleted. */
export interface Update {
  key: string;
  value?: JsonText;
  lease?: string;
  afterLease?: AfterLease;
  /** For a key that stays as its lease ends. */
  putRevision?: number;
}

/** Why `updates`, to distinct keys, cannot be made. What takes no more room is never refused for it. */
export function refusalOf(ledger: Ledger, updates: Update[]): Answer | undefined {
  const { count, bytes } = keyTotalsIn(ledger.state);
  let [addedCount, addedBytes] = [0, 0];
  for (const update of updates) {
    const { key, lease, value } = update;
    if (lease !== undefined && ledger.liveLease(lease) === undefined) return leaseExpired();
    const head = liveHead(ledger.state, key);
    addedCount += Number(value !== undefined) - Number(head !== undefined);
    addedBytes += (value === undefined ? 0 : sizeOf(update)) - (head?.bytes ?? 0);
  }

  if (addedCount > 0 && count + addedCount > LIMITS.keysPerNamespace) {
    return atLimit('The namespace', LIMITS.keysPerNamespace, 'keys');
  }
  const { keyBytes } = ledger.step.tuning;
  if (addedBytes <= 0 || bytes + addedBytes <= keyBytes) return undefined;
  const detail = `The namespace is full: its keys may hold ${keyBytes} bytes. Delete some first.`;
  return problem('overloaded', detail);
}

/** Makes updates that have passed `refusalOf`, under the operation's one revision. */
export function apply(
  ledger: Ledger,
  updates: Update[],
  removal: 'delete' | 'expire' = 'delete',
): void {
  const totals = keyTotalsIn(ledger.state);
  const countBefore = totals.historyCount;
  for (const update of updates) {
    const before = heads.get(ledger.state, [update.key]);
    if (update.value === undefined && before?.bytes === undefined) continue;
    record(ledger, totals, update, { before, type: update.value === undefined ? removal : 'put' });
  }
  if (totals.historyCount === countBefore) return;
  trimHistory(ledger, totals);
  keyTotals.put(ledger.state, [], totals);
}

/** Moves a key to another lease, which no reader or watcher can tell. */
export function reattach(ledger: Ledger, head: Head, lease: string): void {
  const moved = { ...head, lease, afterLease: undefined };
  heads.put(ledger.state, [head.key], moved);
  // The count of leased keys stays as it is, so the totals need no storing.
  moveToLease(ledger, keyTotalsIn(ledger.state), moved, head.lease);
}

export function keptOf({ afterLease, putRevision }: Update): Kept | undefined {
  if (afterLease === 'keep') return { attached: true };
  return putRevision === undefined ? undefined : { putRevision };
}

function sizeOf({ key, value = '' }: Update): number {
  return utf8Length(key) + utf8Length(value);
}

function record(
  ledger: Ledger,
  totals: KeyTotals,
  update: Update,
  { before, type }: { before: Head | undefined; type: KeyChange['type'] },
): void {
  const { state, step } = ledger;
  const { afterLease, key, lease, value } = update;
  const id = ledger.nextChange();
  const bytes = sizeOf(update);
  const isLarge = value !== undefined && value.length > MAX_INLINE_LENGTH;
  const kept = keptOf(update);
  // One lease can end with a gigabyte of kept values, and calls wait until all are dealt with.
  if (isLarge && !isHeir(kept)) state.set(largeValues.key(id), value);
  const inline = isLarge ? undefined : value;
  const isLeased = lease === undefined || afterLease === 'keep' ? undefined : true;
  changes.put(state, id, {
    id,
    type,
    key,
    bytes,
    inline,
    isLeased,
    kept,
    previous: before?.latest,
  });

  const head = {
    key,
    latest: id,
    bytes: value === undefined ? undefined : bytes,
    lease,
    afterLease,
  };
  heads.put(state, [key], head);
  if (lease !== before?.lease) moveToLease(ledger, totals, head, before?.lease);
  totals.count += Number(head.bytes !== undefined) - Number(before?.bytes !== undefined);
  totals.bytes += (head.bytes ?? 0) - (before?.bytes ?? 0);
  totals.historyCount++;
  totals.historyBytes += bytes;

  for (let length = 0; length <= key.length; length++)
    step.wake(topicOfPrefix(key.slice(0, length)));
}

function moveToLease(
  { state }: Ledger,
  totals: KeyTotals,
  { key, lease: id }: Head,
  former?: string,
): void {
  totals.leasedCount += Number(id !== undefined) - Number(former !== undefined);
  if (former !== undefined) leasedKeys.delete(state, [former, key]);
  if (id === undefined) return;
  leasedKeys.put(state, [id, key], key);
  const lease = required(leases.get(state, [id]), 'a key is attached to a live lease');
  if (!lease.hasKeys) leases.put(state, [id], { ...lease, hasKeys: true });
}

function trimHistory(ledger: Ledger, totals: KeyTotals): void {
  const { state, step } = ledger;
  const isOver = (share: number): boolean =>
    totals.historyCount > step.tuning.watchChanges * share ||
    totals.historyBytes > step.tuning.watchBytes * share;
  if (!isOver(1 + SLACK)) return;

  const trimmed: KeyChange[] = [];
  let keyBytes = 0;
  for (const change of changes.scan(state, after(changes.key(totals.floor), changes.under()))) {
    // Every change outlasts its own batch, so that it reaches the replicas and their watchers.
    if (!isOver(1) || state.hasChanged(changes.key(change.id))) break;
    totals.floor = change.id;
    totals.historyCount--;
    totals.historyBytes -= change.bytes;
    keyBytes += utf8Length(change.key);
    if (trimmed.push(change) === MAX_TRIMMED_AT_ONCE || keyBytes >= MAX_TRIMMED_KEY_BYTES) break;
  }

  for (const { id, kept, key, previous, type } of trimmed) {
    if (previous !== undefined) forget(state, previous, { hasHeir: isHeir(kept) });
    const isLastWord = type !== 'put' && heads.get(state, [key])?.latest.join() === id.join();
    if (!isLastWord) continue;
    changes.delete(state, id);
    heads.delete(state, [key]);
  }
}

function forget(state: Writer, id: ChangeId, { hasHeir }: { hasHeir: boolean }): void {
  const change = changes.get(state, id);
  changes.delete(state, id);
  const hasLargeValue = change?.type === 'put' && change.inline === undefined;
  if (hasLargeValue && !hasHeir) state.set(largeValueKey(change), undefined);
}
