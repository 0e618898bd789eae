import { Option, type Command } from 'commander';
import { SignJWT } from 'jose';
import { UnavailableError } from '../../client/index.ts';
import { ACCESS_LEVELS } from '../../shared/api/access.ts';
import { checkNamespace } from '../../shared/api/names.ts';
import { appSecretOf } from '../../shared/pusher/signatures.ts';
import { duration } from '../arguments.ts';
import type { Context } from '../context.ts';
import { readExport } from '../export-file.ts';
import { formatTable, tell } from '../output.ts';
import { UserError } from '../user-error.ts';

interface TokenFlags {
  access: string;
  prefix?: string;
  subject?: string;
  expires: number;
}

export function addAdminCommands(program: Command, context: Context): void {
  program
    .command('status')
    .description('show the nodes, and fail if there is no majority')
    .action(() => showStatus(context));

  program
    .command('token')
    .description('sign a token for the namespace, with TESSERA_SECRET')
    .addOption(
      new Option('--access <level>', 'what it may do').choices(ACCESS_LEVELS).default('write'),
    )
    .option('--prefix <prefix>', 'only for names that start with this')
    .option('--subject <name>', 'whose idempotency keys it uses')
    .addOption(
      new Option('--expires <duration>', 'how long it lasts')
        .argParser(duration)
        .default(86_400_000, '24h'),
    )
    .action((flags: TokenFlags) => signToken(context, flags));

  program
    .command('pusher-credentials')
    .description("print the namespace's app id, key and secret for Pusher's libraries")
    .action(() => showPusherCredentials(context));

  program
    .command('export')
    .description('print the keys, decisions and journals as JSON Lines')
    .action(async () => {
      for await (const item of context.client.exportNamespace())
        await context.print(item, JSON.stringify(item));
    });

  program
    .command('import')
    .description('load an export into an empty namespace')
    .argument('<file>')
    .action((file: string) => context.client.importNamespace(() => readExport(file)));

  program
    .command('delete-namespace')
    .description('delete a namespace with all its data, and end its locks')
    .argument('<namespace>', 'must be the one that --namespace selects')
    .action(async (name: string) => {
      const { namespace } = context.options;
      if (name !== namespace)
        throw new UserError(
          `The selected namespace is ${namespace}. To delete ${name}, add --namespace ${name}.`,
        );
      const result = await context.client.deleteNamespace();
      if (result.unreached.length > 0)
        tell(
          `These nodes will wipe themselves when they are back: ${result.unreached.join(', ')}.`,
        );
      await context.print(result, undefined);
    });
}

async function showStatus(context: Context): Promise<void> {
  const cluster = await context.client.cluster();
  const rows = cluster.nodes.map(({ id, reachable, role, suspects }) => [
    id,
    reachable ? 'up' : 'silent',
    role,
    suspects.join(',') || '-',
  ]);
  await context.print(cluster, formatTable([['NODE', 'STATE', 'ROLE', 'SUSPECTS'], ...rows]));
  if (cluster.nodes.filter(({ reachable }) => reachable).length > cluster.size / 2) return;
  throw new UnavailableError({
    status: 503,
    code: 'unavailable',
    detail: 'No majority of the nodes answers.',
  });
}

async function signToken(
  context: Context,
  { access, expires, prefix, subject }: TokenFlags,
): Promise<void> {
  const exp = Math.ceil((Date.now() + expires) / 1000);
  const claims = { namespace: context.options.namespace, access, prefix, sub: subject, exp };
  const token = await new SignJWT(claims)
    .setProtectedHeader({ alg: 'HS256' })
    .sign(Buffer.from(serverSecret()));
  await context.print({ token, ...claims }, token);
}

async function showPusherCredentials(context: Context): Promise<void> {
  const appId = checkNamespace(context.options.namespace);
  const secret = appSecretOf(serverSecret(), appId);
  const lines = [
    `PUSHER_APP_ID=${appId}`,
    `PUSHER_APP_KEY=${appId}`,
    `PUSHER_APP_SECRET=${secret}`,
  ];
  await context.print({ appId, key: appId, secret }, lines.join('\n'));
}

function serverSecret(): string {
  const secret = process.env.TESSERA_SECRET;
  if (!secret) throw new UserError("Set TESSERA_SECRET to the server's secret.");
  return secret;
}
