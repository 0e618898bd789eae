import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, stringify } from 'smol-toml';
import { bundleWorker } from './bundle.ts';
import { MANIFEST, readProjectFile } from './project.ts';
import { UserError } from './user-error.ts';

const WORKER_FILE = 'tessera.js';

const NEXT_STEPS = `  npm install
  npm run wrangler -- login
  npm run deploy
  npm run wrangler -- secret put TESSERA_SECRET    # a long random string: the admin token`;

/** Writes a project that holds the whole Worker. Run again, it replaces the Worker and keeps the rest. */
export async function init(folder: string): Promise<void> {
  const isUpgrade = existsSync(join(folder, WORKER_FILE));
  const files = isUpgrade ? {} : projectFiles();
  const taken = Object.keys(files).find((name) => existsSync(join(folder, name)));
  if (taken !== undefined)
    throw new UserError(`${join(folder, taken)} exists already. Choose another folder.`);

  const worker = `// Tessera ${MANIFEST.version}. To upgrade it, run "tessera init" on this folder again.\n${await bundleWorker()}`;
  try {
    mkdirSync(folder, { recursive: true });
    for (const [name, text] of Object.entries({ ...files, [WORKER_FILE]: worker }))
      writeFileSync(join(folder, name), text);
  } catch (error) {
    throw new UserError(`Cannot write to ${folder}: ${(error as Error).message}`);
  }
  console.log(
    isUpgrade
      ? `Upgraded ${join(folder, WORKER_FILE)}. Deploy it again.`
      : `In ${folder}, now run:\n${NEXT_STEPS}`,
  );
}

function projectFiles(): Record<string, string> {
  const { build: _build, ...config } = parse(readProjectFile('wrangler.toml'));
  const { node, wrangler } = MANIFEST.devDependencies;
  const manifest = {
    private: true,
    type: 'module',
    scripts: { deploy: 'wrangler deploy', wrangler: 'wrangler' },
    // The scripts run on this Node, since wrangler does not start on an older one.
    devDependencies: { node, wrangler },
    allowScripts: { esbuild: true, node: true, workerd: true },
  };
  return {
    'wrangler.toml': `${stringify({ ...config, main: WORKER_FILE })}\n`,
    'package.json': `${JSON.stringify(manifest, undefined, 2)}\n`,
    '.gitignore': 'node_modules/\n.wrangler/\n.dev.vars*\n',
  };
}
