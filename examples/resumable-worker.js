// A job that survives its worker. Kill it halfway, run it again, and it goes on from its last step.
//   node examples/resumable-worker.js
import { setTimeout } from 'node:timers/promises';
import { Tessera } from 'tessera/client';

const STEPS = 12;
const { TESSERA_URL: url, TESSERA_NAMESPACE: namespace, TESSERA_TOKEN: token } = process.env;
const tessera = new Tessera({ url, namespace, token });

// Opening the journal shuts an earlier worker out, even one that was only paused.
const journal = await tessera.journal('sum-of-squares');
let { step, sum } = journal.state ?? { step: 0, sum: 0 };
for await (const { data } of journal.replay()) [step, sum] = [data.step, sum + data.square];
console.log(`Starting after step ${step}`);

while (step < STEPS) {
  step++;
  const square = await setTimeout(200, step ** 2);
  await journal.append({ step, square });
  sum += square;
  console.log(`Step ${step} is recorded`);
  if (step % 4 === 0) await journal.checkpoint({ step, sum });
}
console.log(`The sum is ${sum}`);
