import { simulate } from '../simulator/run.ts';
import { Violation } from '../simulator/violation.ts';

const MAX_SEED = 600;

const restorers = [];

/** Replaces a method or getter with `bug`, which is given the real one first. */
export function plant({ prototype }, name, bug) {
  const original = Object.getOwnPropertyDescriptor(prototype, name);
  const kind = original.get === undefined ? 'value' : 'get';
  function planted(...args) {
    return bug.call(this, original[kind].bind(this), ...args);
  }
  Object.defineProperty(prototype, name, { ...original, [kind]: planted });
  restorers.push(() => Object.defineProperty(prototype, name, original));
}

export function removePlants() {
  for (const restore of restorers.splice(0).toReversed()) restore();
}

/** Whether some seed ends in a violation that matches. The product's own assertions do not count. */
export function findsViolation(pattern, workload = 'locks', isWorthTrying = () => true) {
  for (let seed = 1; seed <= MAX_SEED; seed++) {
    if (!isWorthTrying(seed)) continue;
    try {
      simulate(workload, seed);
    } catch (error) {
      if (error instanceof Violation && pattern.test(error.message)) return true;
    }
  }
  return false;
}
