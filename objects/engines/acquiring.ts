import { isProvisional, problem, type Answer } from '../../shared/answer.ts';
import { engineLease } from '../../shared/engines.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { OperationOf } from '../../shared/operations.ts';
import { quote } from '../../shared/text.ts';
import { notDone } from '../channels/feed.ts';
import { ATTEMPT_WINDOW_MS, type Call } from '../lane/call.ts';
import { keyReused } from '../lane/once.ts';
import { atLimit, leaseExpired } from '../locks/refusals.ts';
import type { Cancel } from '../runtime/host.ts';
import type { Claim } from './claims.ts';
import type { Engine, EngineParts } from './engine.ts';
import { isOfAnotherRequest, requestOf, type Receipts } from './receipts.ts';
import { describeGrant, freeLock, locked } from './reports.ts';

const LOOK_AGAIN_MS = 100;

type Respond = (answer: Answer) => void;
type AcquireCall = Call<OperationOf<'engine.acquire'>>;

/** A call that waits for its claim. */
interface Waiter {
  originMs: number;
  respond: Respond;
  cancel: Cancel;
}

export interface AcquiringParts extends EngineParts {
  receipts: Receipts;
  engineFor(name: string): Engine;
  isBackedUp(): boolean;
}

/** Turns acquires into claims, ends their waits, and answers them. */
export class Acquiring {
  readonly #parts: AcquiringParts;
  readonly #waiters = new Map<string, Set<Waiter>>();
  readonly #timers = new Map<string, Cancel>();

  constructor(parts: AcquiringParts) {
    this.#parts = parts;
  }

  /** For the waiters that have outlived a reset. Their calls come again. */
  resume(): void {
    for (const claim of this.#parts.claims.waiting) this.#endWaitBy(claim);
  }

  /** Returns the claim, if it made one. */
  acquire(call: AcquireCall, respond: Respond): Claim | undefined {
    const { claims, host, receipts, roster } = this.#parts;
    const { engine, type: _type, ...terms } = call.operation;
    if (this.repeat(call, respond)) return undefined;
    const refusal = this.#refusalOf(call);
    if (refusal !== undefined) {
      respond(refusal);
      return undefined;
    }

    const nowMs = host.now();
    const lease = engineLease(engine, roster.self, host.uniqueId());
    const claim = claims.add({
      ...terms,
      lease,
      request: requestOf(call),
      askedAtMs: nowMs,
      waitEndsAtMs: Math.min(
        nowMs - call.elapsedMs + call.waitMs,
        call.expiresAtMs - ATTEMPT_WINDOW_MS / 2,
      ),
      givesUpAtMs: call.expiresAtMs,
    });
    receipts.open(call, { name: claim.name, lease });
    this.#await(claim, call, respond);
    this.#parts.engineFor(claim.name).review(claim.name);
    if (this.#isWaiting(claim)) this.#endWaitBy(claim);
    return claim;
  }

  /** Answers a request that this node has taken before. Returns false if it has not. */
  repeat(call: AcquireCall, respond: Respond): boolean {
    const { claims, host, receipts } = this.#parts;
    const { name } = call.operation;
    const receipt = receipts.get(requestOf(call));
    if (receipt === undefined) return false;
    const claim = claims.get(receipt.lease ?? '');
    if (isOfAnotherRequest(receipt, call.key, name)) respond(keyReused());
    else if (claim === undefined) respond(receipt.answer ?? leaseExpired());
    else if (claim.fence === undefined) this.#await(claim, call, respond);
    else {
      this.#parts.engineFor(name).grants.confirm(claim.lease, undefined, (grant) => {
        if (grant !== undefined)
          return respond(grant ? describeGrant(grant, call.elapsedMs) : leaseExpired());
        if (host.now() > call.expiresAtMs) return respond(stillOpen());
        host.after(LOOK_AGAIN_MS, () => this.repeat(call, respond) || respond(stillOpen()));
      });
    }
    return true;
  }

  onGranted(claim: Claim): void {
    const { claims, host } = this.#parts;
    const grant = claims.grantOf(claim);
    this.#answer(claim, (originMs) =>
      grant ? describeGrant(grant, host.now() - originMs) : leaseExpired(),
    );
  }

  onEnded(claim: Claim, refusal: Answer | undefined): void {
    const { receipts } = this.#parts;
    const receipt = refusal && receipts.get(claim.request);
    if (refusal !== undefined && isProvisional(refusal)) receipts.delete(claim.request);
    else if (receipt !== undefined) receipts.put(claim.request, { ...receipt, answer: refusal });
    this.#answer(claim, () => refusal ?? leaseExpired());
  }

  /** Ends a claim without a trace or an answer. Its calls are somebody else's to answer now. */
  disown(claim: Claim): void {
    for (const { cancel } of this.#waiters.get(claim.lease) ?? []) cancel();
    this.#waiters.delete(claim.lease);
    this.#parts.claims.end(claim.lease);
    this.#parts.receipts.delete(claim.request);
  }

  #refusalOf(call: AcquireCall): Answer | undefined {
    const { claims, host } = this.#parts;
    const { name } = call.operation;
    if (host.now() > call.expiresAtMs) return notDone('The request waited too long.', call);
    if (claims.on(name).length >= LIMITS.engineClaimsPerLock) {
      return atLimit(
        `The lock ${quote(name)}`,
        LIMITS.engineClaimsPerLock,
        'holders and waiters on one node',
      );
    }
    if (!claims.isFull && !this.#parts.isBackedUp()) return undefined;
    return problem('overloaded', 'This node has as many holders and waiters as it may.');
  }

  #await({ givesUpAtMs, lease }: Claim, call: Call, respond: Respond): void {
    const { host } = this.#parts;
    const waiters = this.#waiters.get(lease) ?? new Set();
    const waiter: Waiter = { originMs: host.now() - call.elapsedMs, respond, cancel: () => {} };
    // A repeat with a shorter wait is owed an answer before the first is.
    if (call.expiresAtMs < givesUpAtMs) {
      waiter.cancel = host.after(call.expiresAtMs - host.now(), () => {
        waiters.delete(waiter);
        respond(stillOpen());
      });
    }
    this.#waiters.set(lease, waiters.add(waiter));
  }

  #answer({ lease }: Claim, answerFor: (originMs: number) => Answer): void {
    const waiters = this.#waiters.get(lease) ?? [];
    this.#timers.get(lease)?.();
    this.#timers.delete(lease);
    this.#waiters.delete(lease);
    for (const { cancel, originMs, respond } of waiters) {
      cancel();
      respond(answerFor(originMs));
    }
  }

  /** A free lock takes a few messages to get, so even an acquire that does not wait is given time for them. */
  #endWaitBy(claim: Claim): void {
    const { claims, host, reachability, roster } = this.#parts;
    if (this.#timers.has(claim.lease)) return;
    const isBlocked = this.#parts.engineFor(claim.name).isBlocked(claim);
    const graceMs = isBlocked ? 0 : reachability.timeoutMs(roster.peers[0] ?? 0);
    const cancelLook = host.after(Math.max(graceMs, claim.waitEndsAtMs - host.now()), () =>
      this.#look(claim),
    );
    const cancelGivingUp = host.after(Math.max(0, claim.givesUpAtMs + 1 - host.now()), () => {
      const cause = 'A node that may have the lock did not answer, and its lease has yet to end.';
      claims.end(claim.lease, notDone(cause, { isContested: false }));
    });
    this.#timers.set(claim.lease, () => {
      cancelLook();
      cancelGivingUp();
    });
  }

  #look(claim: Claim): void {
    const { claims, host } = this.#parts;
    const engine = this.#parts.engineFor(claim.name);
    if (!this.#isWaiting(claim)) return;
    engine.grants.look({ name: claim.name }, ([found = freeLock(claim.name)]) => {
      if (!this.#isWaiting(claim)) return;
      const holders = found.holders.filter(({ lease }) => lease !== claim.lease);
      const permits = holders.reduce((sum, holder) => sum + holder.permits, claim.permits);
      if (holders.some(({ request }) => request === claim.request)) {
        claims.end(claim.lease, stillOpen());
      } else if (permits > claim.capacity || engine.isBlocked(claim)) {
        claims.end(
          claim.lease,
          locked({ ...found, holders, waiterCount: Math.max(0, found.waiterCount - 1) }),
        );
      } else {
        host.after(LOOK_AGAIN_MS, () => this.#look(claim));
      }
    });
  }

  #isWaiting(claim: Claim): boolean {
    return claim.fence === undefined && this.#parts.claims.get(claim.lease) === claim;
  }
}

export function stillOpen(): Answer {
  const detail =
    'The first request with this key is waiting, or its node is away. Repeat it, or undo it.';
  return problem('outcome_unknown', detail);
}
