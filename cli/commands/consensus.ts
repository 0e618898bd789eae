import type { Command } from 'commander';
import type { DeleteOptions } from '../../client/index.ts';
import { LIMITS } from '../../shared/limits.ts';
import { readValue, VALUE_HELP, wholeNumber } from '../arguments.ts';
import type { Context } from '../context.ts';
import { printable, show } from '../output.ts';
import { UserError } from '../user-error.ts';

interface WriteFlags {
  ifRevision?: number;
  guard?: boolean;
  string?: boolean;
}

function withConditions(command: Command): Command {
  return command
    .option(
      '--if-revision <revision>',
      'only if the key is at this revision, 0 being absent',
      wholeNumber(0),
    )
    .option('--guard', 'inside "tessera lock": only if that lock is still held');
}

function conditionsOf({ guard, ifRevision }: WriteFlags): DeleteOptions {
  if (!guard) return { ifRevision };
  const { TESSERA_FENCE: fence, TESSERA_LOCK: lock } = process.env;
  if (!lock || !fence)
    throw new UserError('--guard needs TESSERA_LOCK and TESSERA_FENCE, which "tessera lock" sets.');
  return { ifRevision, guard: { lock, fence: Number(fence) } };
}

/** A script gets a string back as it was put. */
function showAlone(value: unknown): string {
  return typeof value === 'string' && !process.stdout.isTTY ? value : show(value);
}

export function addKeyCommands(program: Command, context: Context): void {
  const kv = program.command('kv').description('read, write and watch keys');

  kv.command('get')
    .description("print a key's value")
    .argument('<key>')
    .action(async (key: string) => {
      const entry = await context.client.kv.get(key);
      if (entry === undefined) throw new UserError(`There is no key ${JSON.stringify(key)}.`);
      await context.print(entry, showAlone(entry.value));
    });

  withConditions(kv.command('put'))
    .description('write a key')
    .argument('<key>')
    .argument('<value>', VALUE_HELP)
    .option('--string', 'take the value as a string, whatever it looks like')
    .action(async (key: string, value: string, flags: WriteFlags) => {
      const result = await context.client.kv.put(
        key,
        await readValue(value, flags),
        conditionsOf(flags),
      );
      await context.print(result, undefined);
    });

  withConditions(kv.command('delete'))
    .alias('del')
    .description('delete a key')
    .argument('<key>')
    .action(async (key: string, flags: WriteFlags) => {
      await context.print(await context.client.kv.delete(key, conditionsOf(flags)), undefined);
    });

  kv.command('list')
    .alias('ls')
    .description('print keys and their values')
    .argument('[prefix]')
    .action(async (prefix?: string) => {
      const listing = await context.client.kv.list(prefix);
      const lines = listing.entries.map(({ key, value }) => `${printable(key)}\t${show(value)}`);
      await context.print(listing, lines.join('\n') || undefined);
    });

  kv.command('watch')
    .description('print changes as they happen')
    .argument('[prefix]')
    .option('--after <revision>', 'start after this revision (default: now)', wholeNumber(0))
    .option('--count <count>', 'stop after this many', wholeNumber(1))
    .action(
      async (
        prefix: string | undefined,
        { after, count = Infinity }: { after?: number; count?: number },
      ) => {
        for await (const change of context.client.kv.watch(prefix, { after })) {
          await context.print(
            change,
            `${change.type}\t${printable(change.key)}\t${show(change.value)}`,
          );
          if (--count === 0) break;
        }
      },
    );
}

export function addDecisionCommand(program: Command, context: Context): void {
  program
    .command('decide')
    .description('propose a value, and print the one that is chosen for ever')
    .argument('<key>')
    .argument('[value]', `${VALUE_HELP}. Without it, the decision is only read`)
    .option(
      '-k <count>',
      'allow up to this many values, and answer in a minority',
      wholeNumber(1, LIMITS.maxK),
    )
    .option('--string', 'take the value as a string, whatever it looks like')
    .action(
      async (key: string, given: string | undefined, flags: { k?: number; string?: boolean }) => {
        const { client } = context;
        const value = await (given === undefined
          ? client.decision(key, flags)
          : client.decide(key, await readValue(given, flags), flags));
        if (value === undefined)
          throw new UserError(`Nothing is decided for ${JSON.stringify(key)}.`);
        await context.print({ value }, showAlone(value));
      },
    );
}
