// Runs the protocols in the simulator, and prints their figures beside the published ones.
import { Argument, Command } from 'commander';
import { FAMILIES } from './papers/families.ts';
import { describeTable } from './papers/table.ts';

function compare(names: string[]): void {
  for (const [name, tables] of Object.entries(FAMILIES)) {
    if (names.length > 0 && !names.includes(name)) continue;
    console.log(`== ${name}\n`);
    for (const table of tables) console.log(`${describeTable(table())}\n`);
  }
}

new Command('papers')
  .addArgument(new Argument('[names...]', 'run only these').choices(Object.keys(FAMILIES)))
  .action(compare)
  .parse();
