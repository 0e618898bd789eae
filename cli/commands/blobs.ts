import { createReadStream } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import type { Command } from 'commander';
import { toBase64 } from '../../shared/blobs.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { Context } from '../context.ts';
import { printable } from '../output.ts';
import { UserError } from '../user-error.ts';

/** Stops once it has too much, which the server then refuses. The input may have no end. */
async function readBytes(file: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    const input: AsyncIterable<Buffer> = file === '-' ? process.stdin : createReadStream(file);
    for await (const chunk of input) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > LIMITS.blobBytes) break;
    }
  } catch (error) {
    throw new UserError(`Cannot read ${file}: ${(error as Error).message}`);
  }
  return Buffer.concat(chunks);
}

/** A terminal would obey the control characters in a blob. */
function forOutput(bytes: Uint8Array): Uint8Array | string {
  if (!process.stdout.isTTY) return bytes;
  return new TextDecoder().decode(bytes).replaceAll(/[^\n\t]+/g, printable);
}

export function addBlobCommands(program: Command, context: Context): void {
  const blob = program.command('blob').description('store and fetch bytes by their hash');

  blob
    .command('put')
    .description('store a file, and print its hash')
    .argument('[file]', '"-" is standard input', '-')
    .action(async (file: string) => {
      const hash = await context.client.blobs.put(await readBytes(file));
      await context.print({ hash }, hash);
    });

  blob
    .command('get')
    .description("write a blob's bytes to standard output")
    .argument('<hash>')
    .option('-o, --output <file>', 'write them to this file instead')
    .action(async (hash: string, { output }: { output?: string }) => {
      const bytes = await context.client.blobs.get(hash);
      if (bytes === undefined) throw new UserError(`There is no blob with the hash ${hash}.`);
      if (output !== undefined) {
        await writeFile(output, bytes).catch(({ message }: Error) => {
          throw new UserError(`Cannot write ${output}: ${message}`);
        });
      } else if (context.options.json) {
        await context.print({ base64: toBase64(bytes) }, undefined);
      } else {
        process.stdout.write(forOutput(bytes));
      }
    });
}
