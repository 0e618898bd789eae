#!/usr/bin/env node
import { Command, CommanderError, Option } from 'commander';
import { TesseraError } from '../client/index.ts';
import { ApiError } from '../shared/answer.ts';
import { LIMITS } from '../shared/limits.ts';
import { duration, wholeNumber } from './arguments.ts';
import { addAdminCommands } from './commands/admin.ts';
import { addBlobCommands } from './commands/blobs.ts';
import { addChannelCommands } from './commands/channels.ts';
import { addDecisionCommand, addKeyCommands } from './commands/consensus.ts';
import { addGroupCommands } from './commands/groups.ts';
import { addLockCommands } from './commands/locks.ts';
import { addRingCommands } from './commands/rings.ts';
import { Context } from './context.ts';
import { enableExactJson } from './exact-json.ts';
import { EXIT_CODE_HELP, exitCodeOf } from './exit-codes.ts';
import { isNodeTooOld, rerunOnNewerNode } from './newer-node.ts';
import { tell } from './output.ts';
import { MANIFEST } from './project.ts';
import type { ServeOptions } from './serve.ts';
import { UserError } from './user-error.ts';

const program = new Command('tessera')
  .description('Locks, channels and consensus on a replicated cluster')
  .version(MANIFEST.version)
  .addOption(
    new Option('--url <url>', 'the server').env('TESSERA_URL').default('http://127.0.0.1:8787'),
  )
  .addOption(
    new Option('--namespace <name>', 'the namespace').env('TESSERA_NAMESPACE').default('default'),
  )
  .addOption(
    new Option('--token <token>', 'a token; without one, TESSERA_SECRET').env('TESSERA_TOKEN'),
  )
  .addOption(
    new Option('--retry <duration>', 'how long to retry a failing call')
      .argParser(duration)
      .default(5000, '5s'),
  )
  .addOption(
    new Option('--node <id>', 'enter through this node alone').argParser(
      wholeNumber(0, LIMITS.nodes - 1),
    ),
  )
  .option('--json', 'print results and errors as JSON')
  .configureHelp({ showGlobalOptions: true })
  .addHelpText('after', `\n${EXIT_CODE_HELP}`)
  .exitOverride();

// The server's packages are large, so only the two commands that need them load them.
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
  .configureHelp({ showGlobalOptions: false })
  .addHelpText('after', '\nSet TESSERA_SECRET to require tokens. Any host but loopback needs it.')
  .action(async (options: ServeOptions) => {
    if (isNodeTooOld()) process.exitCode = await rerunOnNewerNode();
    else await (await import('./serve.ts')).serve(options);
  });

program
  .command('init')
  .description('write a project that is ready for "wrangler deploy"')
  .argument('<folder>')
  .configureHelp({ showGlobalOptions: false })
  .action(async (folder: string) => (await import('./init.ts')).init(folder));

const context = new Context(program);
for (const add of [
  addLockCommands,
  addKeyCommands,
  addDecisionCommand,
  addChannelCommands,
  addBlobCommands,
  addGroupCommands,
  addRingCommands,
  addAdminCommands,
]) {
  add(program, context);
}

function report(error: unknown): void {
  if (error instanceof CommanderError) return;
  if (!(error instanceof TesseraError || error instanceof UserError || error instanceof ApiError))
    throw error;
  const problem = error instanceof TesseraError ? error.problem : { detail: error.message };
  if (context.options.json) console.error(JSON.stringify(problem));
  else tell(error.message);
}

enableExactJson();
// The reader has had enough, as in `tessera sub news | head -1`.
process.stdout.on('error', () => process.exit());
try {
  await program.parseAsync();
} catch (error) {
  report(error);
  process.exitCode = exitCodeOf(error);
}
// Idle connections would keep the process for seconds.
process.stdout.write('', () => process.exit());
