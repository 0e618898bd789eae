import { Command, InvalidArgumentError } from 'commander';
import { LIMITS } from '../shared/limits.ts';
import { serve } from './serve.ts';
import { UserError } from './user-error.ts';

function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    const number = Number(text);
    if (/^\d+$/.test(text) && number >= min && number <= max) return number;
    throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`);
  };
}

const program = new Command('tessera').description(
  'Locks, channels and consensus on a replicated cluster',
);

program
  .command('serve')
  .description('run a server on this machine')
  .option('--port <port>', 'port to listen on, or 0 for any free one', wholeNumber(0, 65_535), 8787)
  .option('--host <address>', 'address to listen on', '127.0.0.1')
  .option('--data <folder>', 'where the data is kept', '.tessera')
  .option(
    '--nodes <count>',
    'nodes in each new namespace (default: 5)',
    wholeNumber(1, LIMITS.nodes),
  )
  .option('--faults', 'allow PUT /faults to crash, stall and partition nodes', false)
  .addHelpText('after', '\nSet TESSERA_SECRET to require tokens. Any host but loopback needs it.')
  .action(serve);

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof UserError)) throw error;
  program.error(`error: ${error.message}`);
}
