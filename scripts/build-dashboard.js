// Bundles dashboard/ into a module that the Worker imports, so that a deployment is one script.
// Wrangler and scripts/setup.js run it on the user's own Node, so it is plain JavaScript for Node 20.
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const sources = join(root, 'dashboard');
const target = join(root, 'worker', 'dashboard-files.generated.ts');

function read(name) {
  return readFileSync(join(sources, name), 'utf8');
}

async function bundle(name) {
  const { outputFiles } = await build({
    entryPoints: [join(sources, name)],
    bundle: true,
    minify: true,
    write: false,
    format: 'esm',
    target: ['chrome123', 'firefox128', 'safari17.5'],
  });
  return outputFiles[0].text;
}

/** A watcher sees no change unless there is one, and a reader never sees half a file. */
function writeIfChanged(path, text) {
  if (existsSync(path) && readFileSync(path, 'utf8') === text) return;
  const draft = `${path}.${process.pid}.tmp`;
  writeFileSync(draft, text);
  renameSync(draft, path);
}

const files = {
  '/': { type: 'text/html', text: read('index.html') },
  '/dashboard/main.js': { type: 'text/javascript', text: await bundle('main.ts') },
  '/dashboard/main.css': { type: 'text/css', text: await bundle('styles/main.css') },
  '/dashboard/icon.svg': { type: 'image/svg+xml', text: read('icon.svg') },
};

writeIfChanged(
  target,
  '// Written by scripts/build-dashboard.js from dashboard/. Do not edit.\n' +
    `export const DASHBOARD_FILES = ${JSON.stringify(files, null, 2)};\n`,
);
