// Installs the locked dependencies when node_modules is missing or stale, and builds the dashboard.
// It starts before anything is installed, so it is plain JavaScript for Node 20 and imports nothing
// from npm until then.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

function readJson(...path) {
  try {
    return JSON.parse(readFileSync(join(root, ...path), 'utf8'));
  } catch {
    return undefined;
  }
}

function isInstalled() {
  // npm writes this file last, so an interrupted install has none.
  if (!existsSync(join(root, 'node_modules', '.package-lock.json'))) return false;
  if (!existsSync(join(root, 'node_modules', 'node', 'bin'))) return false;
  return Object.entries(readJson('package-lock.json').packages).every(([path, locked]) => {
    if (path === '') return true;
    const installed = readJson(path, 'package.json');
    return installed === undefined ? locked.optional : installed.version === locked.version;
  });
}

function install() {
  console.error('Installing dependencies...');
  // The install replaces the Node in node_modules, so it must not run on that one.
  const PATH = process.env.PATH.split(delimiter)
    .filter((folder) => !folder.endsWith(`node_modules${sep}.bin`))
    .join(delimiter);
  const { status } = spawnSync('npm ci --include=dev --loglevel=error', {
    cwd: root,
    env: { ...process.env, PATH },
    shell: true,
    stdio: ['ignore', process.stderr, process.stderr],
  });
  process.exitCode = status ?? 1;
}

if (!isInstalled()) install();
if (!process.exitCode) await import('./build-dashboard.js');
