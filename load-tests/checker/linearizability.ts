// The search of Wing and Gong, with Lowe's memory of the states that it has been in.

export interface Operation<Step> {
  step: Step;
  start: number;
  /** Infinity if its outcome is unknown: it may take effect at any later time, or never. */
  end: number;
}

/** States are compared with ===, so they are strings, numbers or null. */
export interface Model<State extends string | number | null, Step> {
  initial: State;
  /** Undefined if the step's outcome is impossible in this state. */
  apply(state: State, step: Step): State | undefined;
  changesNothing(step: Step): boolean;
}

export type Verdict = 'ok' | 'violated' | 'unknown';

/** The call or the return of one operation, in a list by time. */
interface Link<Step> {
  step: Step;
  bit: bigint;
  isCall: boolean;
  /** A call's return, if it has one. */
  answer?: Link<Step>;
  previous?: Link<Step>;
  next?: Link<Step>;
}

const STEPS_PER_CLOCK_READING = 1024;

/** Says "unknown" once `performance.now()` has passed `deadlineMs`. */
export function checkLinearizable<State extends string | number | null, Step>(
  model: Model<State, Step>,
  operations: readonly Operation<Step>[],
  deadlineMs: number,
): Verdict {
  const head = linkByTime(operations);
  const taken: { call: Link<Step>; stateBefore: State }[] = [];
  const visited = new Set<string>();
  let state = model.initial;
  let takenBits = 0n;

  // It ends when no return is left. The calls that remain then had no outcome, and need not happen.
  for (let link = head.next, count = 0; link !== undefined; count++) {
    if (count % STEPS_PER_CLOCK_READING === 0 && performance.now() > deadlineMs) return 'unknown';
    if (link.isCall) {
      const after = model.apply(state, link.step);
      const name =
        after === undefined
          ? undefined
          : `${(takenBits | link.bit).toString(32)} ${JSON.stringify(after)}`;
      if (after === undefined || name === undefined || visited.has(name)) {
        link = link.next;
        continue;
      }
      visited.add(name);
      taken.push({ call: link, stateBefore: state });
      [state, takenBits] = [after, takenBits | link.bit];
      unlink(link);
      unlink(link.answer);
      link = head.next;
    } else {
      // An operation has returned without having taken effect, so an earlier choice was wrong.
      const last = taken.pop();
      if (last === undefined) return 'violated';
      [state, takenBits] = [last.stateBefore, takenBits ^ last.call.bit];
      relink(last.call.answer);
      relink(last.call);
      link = last.call.next;
    }
  }
  return 'ok';
}

/**
 * Cuts a violating history off at its first impossible answer, and drops every read that the
 * violation does not need. Writes stay, since dropping one could make a violation up.
 */
export function shrink<State extends string | number | null, Step>(
  model: Model<State, Step>,
  operations: readonly Operation<Step>[],
  deadlineMs: number,
): Operation<Step>[] {
  const violates = (some: Operation<Step>[]): boolean =>
    checkLinearizable(model, some, deadlineMs) === 'violated';
  const ends = operations
    .map(({ end }) => end)
    .filter(Number.isFinite)
    .toSorted((a, b) => a - b);
  // An operation that is open at the cut keeps its outcome, and may be left out.
  const upTo = (time: number): Operation<Step>[] =>
    operations
      .filter(({ start }) => start <= time)
      .map((one) => (one.end > time ? { ...one, end: Infinity } : one));

  let kept = ends.values().map(upTo).find(violates) ?? [...operations];
  for (const read of kept.filter(({ step }) => model.changesNothing(step))) {
    const without = kept.filter((one) => one !== read);
    if (violates(without)) kept = without;
  }
  return kept.toSorted((a, b) => a.start - b.start);
}

function linkByTime<Step>(operations: readonly Operation<Step>[]): Pick<Link<Step>, 'next'> {
  const timed = operations.flatMap(({ end, start, step }, index) => {
    const bit = 1n << BigInt(index);
    const answer = Number.isFinite(end) ? { step, bit, isCall: false } : undefined;
    const call = { time: start, link: { step, bit, isCall: true, answer } };
    return answer === undefined ? [call] : [call, { time: end, link: answer }];
  });
  // At the same moment, calls come first, so that the two count as concurrent.
  timed.sort((a, b) => a.time - b.time || Number(b.link.isCall) - Number(a.link.isCall));

  const head = {} as Link<Step>;
  let last = head;
  for (const { link } of timed) {
    last.next = Object.assign(link, { previous: last });
    last = link;
  }
  return head;
}

function unlink(link: Link<unknown> | undefined): void {
  if (link?.previous) link.previous.next = link.next;
  if (link?.next) link.next.previous = link.previous;
}

function relink(link: Link<unknown> | undefined): void {
  if (link?.previous) link.previous.next = link;
  if (link?.next) link.next.previous = link;
}
