// The recommended group of de Camargo, "Tolerância a falhas em sistemas MPI com grupos dinâmicos de
// processos recomendados e registro de mensagens distribuído baseado em Paxos". A member's own node
// is its one tester, and leaving and returning both go through the log.
import type { Finding } from '../../shared/groups.ts';
import type { Cancel, Clock } from '../runtime/host.ts';
import { blamesTester, Pace } from '../runtime/pace.ts';
import { range } from '../runtime/roster.ts';
import { afterPatiently } from '../runtime/timeout.ts';
import { settingsOf } from './records.ts';
import type { Roll } from './roll.ts';

const PASSES_TO_RETURN = 5;
const MIN_THRESHOLD_MS = 200;

/** With fewer members on a node, most of them being slow says nothing about the node. */
const MIN_TESTED_TO_BLAME_TESTER = 3;

/** The task is to count the primes up to a number. Its answer is a place in this list. */
const PRIMES: number[] = [];
for (const number of range(1000).slice(2)) {
  if (PRIMES.every((prime) => number % prime !== 0)) PRIMES.push(number);
}

export interface Line {
  readonly isEnded: boolean;
  send(text: string, options: { isWorthSaving: boolean }): void;
}

interface Candidate {
  line: Line;
  pace: Pace;
  open?: { nonce: number; count: number; sentAtMs: number; cancel: Cancel };
  result?: { elapsedMs: number } | 'failed';
}

export interface ChallengesParts {
  clock: Clock;
  roll: Roll;
  pick(count: number): number;
  report(findings: Finding[]): void;
}

/** Times the members that send their heartbeats on this node's sockets. */
export class Challenges {
  readonly #parts: ChallengesParts;
  readonly #byIncarnation = new Map<number, Candidate>();
  #lastNonce = 0;

  constructor(parts: ChallengesParts) {
    this.#parts = parts;
  }

  enrol(incarnation: number, line: Line): void {
    const known = this.#byIncarnation.get(incarnation);
    if (known?.line === line) return;
    known?.open?.cancel();
    this.#byIncarnation.set(incarnation, { line, pace: known?.pace ?? new Pace() });
  }

  /** A late answer finds its challenge closed. */
  onSolved(line: Line, solution: { incarnation: number; nonce: number; count: number }): void {
    const candidate = this.#byIncarnation.get(solution.incarnation);
    if (candidate?.line !== line || candidate.open?.nonce !== solution.nonce) return;
    const { cancel, count, sentAtMs } = candidate.open;
    const elapsedMs = Math.max(0, this.#parts.clock.now() - sentAtMs);
    cancel();
    candidate.open = undefined;
    candidate.result = solution.count === count ? { elapsedMs } : 'failed';
  }

  runRound(): void {
    const { roll } = this.#parts;
    for (const [incarnation, { line, open }] of this.#byIncarnation) {
      if (!line.isEnded && roll.mayExist(incarnation)) continue;
      open?.cancel();
      this.#byIncarnation.delete(incarnation);
    }
    this.#conclude();
    for (const [incarnation, candidate] of this.#byIncarnation) {
      candidate.result = undefined;
      if (candidate.open === undefined) this.#challenge(incarnation, candidate);
    }
  }

  #conclude(): void {
    const tested = [...this.#byIncarnation].filter(([, { result }]) => result !== undefined);
    // One that was failing already is no news of this node.
    const fresh = tested.filter(([, { pace }]) => pace.failuresInARow === 0);
    const failedCount = fresh.filter(([, { result }]) => result === 'failed').length;
    if (fresh.length >= MIN_TESTED_TO_BLAME_TESTER && blamesTester(failedCount, fresh.length))
      return;

    const findings: Finding[] = [];
    for (const [incarnation, { pace, result }] of tested) {
      if (typeof result === 'object') pace.pass(result.elapsedMs);
      else pace.fail();
      const { record } = this.#parts.roll.get(incarnation) ?? {};
      if (record === undefined) continue;
      const { isSlow, member, name, version } = record;
      const isNews = isSlow ? pace.passesInARow >= PASSES_TO_RETURN : pace.failuresInARow > 0;
      if (isNews) findings.push({ type: isSlow ? 'quick' : 'slow', name, member, version });
    }
    this.#parts.report(findings);
  }

  #challenge(incarnation: number, candidate: Candidate): void {
    const { clock, roll } = this.#parts;
    const { record } = roll.get(incarnation) ?? {};
    if (record === undefined || record.suspicion !== undefined) return;

    const { slowMs: maxMs } = settingsOf(roll.groupOf(record));
    const thresholdMs = candidate.pace.thresholdMs({ minMs: MIN_THRESHOLD_MS, maxMs });
    const cancel = afterPatiently(clock, thresholdMs, () => {
      candidate.open = undefined;
      candidate.result = 'failed';
    });
    const [nonce, count] = [++this.#lastNonce, PRIMES.length - this.#parts.pick(32)];
    candidate.open = { nonce, count, sentAtMs: clock.now(), cancel };
    const frame = { op: 'challenge', incarnation, nonce, upTo: PRIMES[count - 1] };
    candidate.line.send(JSON.stringify(frame), { isWorthSaving: false });
  }
}
