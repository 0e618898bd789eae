import type { Command } from 'commander';
import { readValue, VALUE_HELP, wholeNumber } from '../arguments.ts';
import type { Context } from '../context.ts';
import { show, tell } from '../output.ts';

export function addChannelCommands(program: Command, context: Context): void {
  program
    .command('pub')
    .description('publish a message')
    .argument('<channel>')
    .argument('<data>', VALUE_HELP)
    .option('--string', 'take the data as a string, whatever it looks like')
    .action(async (channel: string, data: string, flags: { string?: boolean }) => {
      await context.print(
        await context.client.publish(channel, await readValue(data, flags)),
        undefined,
      );
    });

  program
    .command('sub')
    .description("print a channel's messages, one a line")
    .argument('<channel>')
    .option('--after <cursor>', 'start after this cursor (default: now)')
    .option('--count <count>', 'stop after this many', wholeNumber(1))
    .action(
      async (channel: string, { after, count = Infinity }: { after?: string; count?: number }) => {
        const stream = context.client.subscribe(channel, {
          after,
          onGap: () => tell('Some messages were lost.'),
        });
        await stream.ready;
        tell(`Following ${channel}.`);
        for await (const message of stream) {
          await context.print(message, show(message.data));
          if (--count === 0) break;
        }
      },
    );
}
