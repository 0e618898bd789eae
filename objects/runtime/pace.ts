// The test of de Camargo, "Tolerância a falhas em sistemas MPI com grupos dinâmicos de processos
// recomendados e registro de mensagens distribuído baseado em Paxos": TCP's timeout, with slack.

const SLACK = 2.5;

export interface PaceBounds {
  minMs: number;
  maxMs: number;
}

/** How quickly somebody usually answers, and how its latest tests went. */
export class Pace {
  passesInARow = 0;
  failuresInARow = 0;
  #meanMs: number | undefined;
  #deviationMs = 0;

  thresholdMs({ maxMs, minMs }: PaceBounds): number {
    if (this.#meanMs === undefined) return maxMs;
    return Math.min(maxMs, Math.max(minMs, SLACK * (this.#meanMs + 4 * this.#deviationMs)));
  }

  /** Only passes are learnt from. Otherwise whoever stays slow would soon pass. */
  pass(elapsedMs: number): void {
    this.passesInARow++;
    this.failuresInARow = 0;
    if (this.#meanMs === undefined) {
      [this.#meanMs, this.#deviationMs] = [elapsedMs, elapsedMs / 2];
      return;
    }
    this.#deviationMs += (Math.abs(this.#meanMs - elapsedMs) - this.#deviationMs) / 4;
    this.#meanMs += (elapsedMs - this.#meanMs) / 8;
  }

  fail(): void {
    this.failuresInARow++;
    this.passesInARow = 0;
  }
}

/** A tester that finds most others slow is more likely slow itself. */
export function blamesTester(failedCount: number, testedCount: number): boolean {
  return failedCount > testedCount / 2;
}
