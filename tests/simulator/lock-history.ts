import type { Acquire, Operation } from '../../shared/operations.ts';
import type { Timed } from './crowd.ts';
import type { LockAudit } from './lock-audit.ts';
import { insist } from './violation.ts';

/** The fields of answers that clients and checks look at. */
export interface Body {
  code?: string;
  lease?: string;
  fence?: number;
  validMs?: number;
  revision?: number;
}

/** One request and its answer, in true time. */
export interface Exchange extends Timed<Body> {
  operation: Operation;
  key: string | undefined;
  /** The lock's revision in the chosen log when the request was sent. */
  revisionWhenSent: number;
}

interface Hold {
  acquire: Acquire;
  lease: string;
  fence: number;
  fromMs: number;
}

/** Checks what clients were told against each other, and against the chosen log. */
export class LockHistory {
  readonly exchanges: Exchange[] = [];
  readonly #audit: LockAudit;
  /** The moments at which anybody set out to end a lease or a lock's grants. */
  readonly #endings = new Map<string, number[]>();

  constructor(audit: LockAudit) {
    this.#audit = audit;
  }

  noteEnding(subject: string, atMs: number): void {
    this.#endings.set(subject, [...(this.#endings.get(subject) ?? []), atMs]);
  }

  record(exchange: Exchange): Exchange {
    const { body, operation, sentAtMs, status } = exchange;
    if (operation.type === 'lock.get' && status === 200) {
      insist((body.revision ?? 0) >= exchange.revisionWhenSent, 'A read was stale.', exchange);
      const latest = this.#audit.revisions.get(operation.name) ?? 0;
      insist((body.revision ?? 0) <= latest, 'A read saw what is not chosen.', exchange);
    }
    if (status === 200 && body.lease !== undefined) {
      const endedAtMs = this.#audit.leaseEndedAtMs.get(body.lease) ?? Infinity;
      insist(endedAtMs >= sentAtMs, 'A lease that had ended was reported.', exchange);
    }
    this.exchanges.push(exchange);
    return exchange;
  }

  checkService(calmAtMs: number): void {
    for (const exchange of this.exchanges) {
      // A short repeat of a long wait is told that the outcome is still open.
      const isServed = exchange.status < 500 || exchange.answeredAtMs - exchange.sentAtMs < 4000;
      insist(exchange.sentAtMs < calmAtMs || isServed, 'A majority did not serve.', exchange);
    }
  }

  /** Every acquire has its own `owner`, which its repeats share. */
  checkEffects(): void {
    const stories = Map.groupBy(this.#audit.stories.values(), ({ owner }) => owner);
    const acquires = this.exchanges.filter(({ operation }) => operation.type === 'lock.acquire');
    for (const [owner, tries] of Map.groupBy(acquires, ({ operation }) => ownerOf(operation))) {
      const [story, second] = stories.get(owner) ?? [];
      insist(second === undefined, 'An acquire took effect twice.', story, second, tries);
      if (tries.every(({ status }) => status === 503 || status === 429)) {
        insist(story === undefined, 'A request that was turned away took effect.', story, tries);
      }
      const grants = tries.filter(({ status }) => status === 200);
      const terms = new Set(grants.map(({ body }) => `${body.lease} ${body.fence}`));
      insist(terms.size <= 1, 'A repeat got another grant.', tries);
      for (const { body, sentAtMs } of story === undefined ? [] : grants) {
        insist((story?.endedAtMs ?? Infinity) >= sentAtMs, 'An ended grant was reported.', tries);
        insist((story?.fence ?? body.fence) === body.fence, 'A grant is not in the log.', tries);
      }
      // With a lease, a later acquire may have joined the claim and been granted it.
      const isAlone = tries.every(({ operation }) => leaseOf(operation) === undefined);
      if (isAlone && tries.some(({ body }) => body.code === 'locked')) {
        insist(story?.fence === undefined, 'A refused acquire was granted.', story, tries);
      }
    }
  }

  /** These promises hold only while clocks agree. */
  checkValidity(): void {
    const promisedUntilMs = new Map<string, number>();
    const holds: Hold[] = [];
    for (const { answeredAtMs, body, operation, sentAtMs, status } of this.exchanges) {
      const { fence, lease, validMs } = body;
      if (status !== 200 || lease === undefined || validMs === undefined) continue;
      promisedUntilMs.set(lease, Math.max(promisedUntilMs.get(lease) ?? 0, sentAtMs + validMs));
      if (operation.type !== 'lock.acquire' || fence === undefined) continue;
      if (holds.some((hold) => hold.fence === fence)) continue;
      holds.push({ acquire: operation, lease, fence, fromMs: answeredAtMs });
    }

    const untilMs = ({ acquire, lease }: Hold): number =>
      Math.min(
        promisedUntilMs.get(lease) ?? 0,
        this.#firstEnding(lease, acquire.name, acquire.owner),
      );
    for (const [lease, atMs] of promisedUntilMs) {
      const held = holds.find((hold) => hold.lease === lease);
      const dueMs = held === undefined ? Math.min(atMs, this.#firstEnding(lease)) : untilMs(held);
      const endedAtMs = this.#audit.leaseEndedAtMs.get(lease) ?? Infinity;
      insist(endedAtMs >= dueMs, 'A lease ended early.', { lease, dueMs, endedAtMs });
    }
    for (const { acquire, fromMs } of holds) {
      const together = holds
        .filter((hold) => hold.acquire.name === acquire.name)
        .filter((hold) => hold.fromMs <= fromMs && fromMs < untilMs(hold));
      const permits = together.reduce((sum, hold) => sum + hold.acquire.permits, 0);
      const isAllShared = together.every((hold) => hold.acquire.mode === 'shared');
      insist(isAllShared || permits <= acquire.capacity, 'Valid grants overlapped.', together);
    }
  }

  #firstEnding(...subjects: (string | undefined)[]): number {
    return Math.min(...subjects.flatMap((subject) => this.#endings.get(subject ?? '') ?? []));
  }
}

function ownerOf(operation: Operation): string | undefined {
  return 'owner' in operation ? operation.owner : undefined;
}

function leaseOf(operation: Operation): string | undefined {
  return 'lease' in operation ? operation.lease : undefined;
}
