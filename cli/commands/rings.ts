import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { hostname, tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Command } from 'commander';
import { decodeText } from '../../shared/encoding.ts';
import { parseExactly } from '../../shared/json.ts';
import { DEFAULTS } from '../../shared/limits.ts';
import { duration, wholeNumber } from '../arguments.ts';
import type { Context } from '../context.ts';
import { formatTable, show } from '../output.ts';
import { exitCodeOfSignal, FORWARDED_SIGNALS, GRACE_SHARE, supervise } from '../supervise.ts';
import { UserError } from '../user-error.ts';

interface JoinFlags {
  ttl?: number;
  owner?: string;
  turns?: number;
}

export function addRingCommands(program: Command, context: Context): void {
  const ring = program.command('ring').description('take turns with a token');

  ring
    .command('join')
    .description('run a command at each turn, until it fails')
    .usage('[options] <name> -- <command...>')
    .argument('<name>')
    .argument(
      '<command...>',
      'gets TESSERA_COUNT, TESSERA_SKIPPED and TESSERA_PAYLOAD, a JSON file that it may rewrite',
    )
    .option(
      '-t, --ttl <duration>',
      'how long the token waits if this dies (default: 30s)',
      duration,
    )
    .option('--owner <label>', 'shown to others (default: host and process id)')
    .option('--turns <count>', 'leave after this many', wholeNumber(1))
    .action(async (name: string, command: string[], flags: JoinFlags) => {
      const folder = await mkdtemp(join(tmpdir(), 'tessera-'));
      const turns = takeTurns(
        context,
        { name, command, file: join(folder, 'payload.json') },
        flags,
      );
      process.exitCode = await turns.finally(() => rm(folder, { recursive: true }));
    });

  ring
    .command('show')
    .description("print a ring's token and members")
    .argument('<name>')
    .action(async (name: string) => {
      const found = await context.client.inspectRing(name);
      const rows = found.members.map(({ owner, state }) => [owner ?? '-', state]);
      const token = `count ${found.count}, skipped ${found.skipped}, payload ${show(found.payload)}`;
      await context.print(found, `${token}\n${formatTable([['OWNER', 'STATE'], ...rows])}`);
    });

  ring
    .command('delete')
    .description('delete a ring and its payload')
    .argument('<name>')
    .requiredOption('--force', 'confirm that a holder may still be working')
    .action((name: string) => context.client.deleteRing(name));
}

/** A command that fails leaves the payload as it was. Resolves to the exit code. */
async function takeTurns(
  context: Context,
  { command, file, name }: { name: string; command: string[]; file: string },
  { owner = `${hostname()}:${process.pid}`, ttl = DEFAULTS.ttlMs, turns = Infinity }: JoinFlags,
): Promise<number> {
  const interruption = new AbortController();
  for (const signal of FORWARDED_SIGNALS) process.on(signal, () => interruption.abort(signal));
  const seat = await context.client.joinRing(name, { owner, ttlMs: ttl });
  try {
    for (let left = turns; left > 0; left--) {
      const { count, pass, payload, skipped } = await seat.turn(interruption);
      await writeFile(file, JSON.stringify(payload));
      const env = {
        TESSERA_COUNT: `${count}`,
        TESSERA_SKIPPED: `${skipped}`,
        TESSERA_PAYLOAD: file,
      };
      const code = await supervise(command, {
        env,
        signal: seat.signal,
        graceMs: () => ttl * GRACE_SHARE,
      });
      seat.signal.throwIfAborted();
      if (code !== 0) return code;
      await pass(await readPayload(file));
    }
    return 0;
  } catch (error) {
    if (error !== interruption.signal.reason) throw error;
    return exitCodeOfSignal(error as NodeJS.Signals);
  } finally {
    await seat.leave();
  }
}

async function readPayload(file: string): Promise<unknown> {
  try {
    return parseExactly(decodeText(await readFile(file), 'It'));
  } catch (error) {
    throw new UserError(`The command left no JSON in TESSERA_PAYLOAD. ${(error as Error).message}`);
  }
}
