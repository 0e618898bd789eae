import { expect, test } from 'vitest';
import { success } from '../../shared/answer.ts';
import { hashOf } from '../../shared/channels.ts';
import { onOneNode } from '../../tests/support/one-node.ts';

/** A machine whose operations are functions of the step. */
function machineWith(overrides) {
  return {
    execute: ({ operation }, step) => ({ answer: success({ result: operation(step) }) }),
    runChore: () => {},
    hasWaiters: () => false,
    ignoresChores: () => false,
    weigh: () => 1,
    isUrgent: () => false,
    sweeps: [],
    upgrades: [],
    ...overrides,
  };
}

const put =
  (key, value = '1') =>
  ({ state }) =>
    state.set(key, value);

function fail({ state }) {
  state.set('half done', '1');
  throw new Error('A bug');
}

test('an operation that throws costs its own answer, and none of its changes are kept', () => {
  const node = onOneNode(machineWith());
  const answers = node.runAll([put('before'), fail, put('after')]);
  expect(answers.map(({ status }) => status)).toEqual([200, 500, 200]);
  expect(['before', 'half done', 'after'].map((key) => node.state.get(key))).toEqual([
    '1',
    undefined,
    '1',
  ]);
  expect(node.errors).toHaveLength(1);
});

test('an operation whose changes would not fit in a row fails alone', () => {
  const node = onOneNode(machineWith());
  const answers = node.runAll([put('small'), put('huge', 'é'.repeat(1_000_000)), put('later')]);
  expect(answers.map(({ status }) => status)).toEqual([200, 500, 200]);
  expect(node.state.get('huge')).toBeUndefined();
});

test('a chore that throws holds up nothing, and the next holder tries it again', () => {
  const runChore = ([kind], step) => (kind === 'bad' ? fail(step) : put(kind)(step));
  const node = onOneNode(machineWith({ runChore }));
  node.run((step) => ['bad', 'good'].forEach((kind) => step.schedule(10, [kind])));
  node.nowMs += 10;
  expect(node.run(({ state }) => state.get('good')).result).toBe('1');
  node.run(put('later'));
  expect(node.errors).toHaveLength(1);

  node.takeOver();
  expect(node.run(({ state }) => state.get('half done') ?? null).result).toBeNull();
  expect(node.errors).toHaveLength(2);
});

test('an upgrade runs once, over as many batches as it needs, before any operation', () => {
  const node = onOneNode(machineWith());
  node.run(put('steps', '0'));
  const upgrade = ({ state }) => {
    state.set('steps', `${Number(state.get('steps')) + 1}`);
    return state.get('steps') === '3';
  };
  for (let terms = 0; terms < 2; terms++) {
    node.takeOver(machineWith({ upgrades: [upgrade] }));
    expect(node.run(({ state }) => state.get('steps')).result).toBe('3');
  }
  expect(node.takeOver(machineWith()).understandsState).toBe(false);
});

test('an attempt is applied once while it may run, and is not run after that', () => {
  const node = onOneNode(machineWith());
  const increment = ({ state }) => state.set('count', `${Number(state.get('count') ?? 0) + 1}`);
  const call = { id: 'same', expiresAtMs: node.nowMs + 4500 };
  node.run(increment, call);
  node.nowMs += 4500;
  node.takeOver();
  expect(node.run(increment, call).status).toBe(200);

  node.nowMs += 10_000;
  node.run(put('other'));
  expect(node.run(increment, call)).toMatchObject({ type: 'declined', reason: 'expired' });
  expect(node.state.get('count')).toBe('1');
});

test('calls whose ids have the same hash each keep their own receipt', () => {
  const node = onOneNode(machineWith());
  const ids = ['call7299', 'call268254'];
  expect(hashOf(ids[0]) >>> 2).toBe(hashOf(ids[1]) >>> 2);
  const count = ({ state }) => {
    state.set('count', `${Number(state.get('count') ?? 0) + 1}`);
    return state.get('count');
  };
  const results = [...ids, ...ids].map((id) => node.run(count, { id }).result);
  expect(results).toEqual(['1', '2', '1', '2']);
});
