import { readFileSync } from 'node:fs';
import { dirname, extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const file = fileURLToPath(import.meta.url);
const extension = extname(file);

/** A checkout runs its TypeScript, and an installed package the JavaScript in dist/. */
const codeRoot = dirname(dirname(file));
const root = extension === '.ts' ? codeRoot : dirname(codeRoot);

export const WORKER_ENTRY = join(codeRoot, 'worker', `index${extension}`);

export function readProjectFile(name: string): string {
  return readFileSync(join(root, name), 'utf8');
}

export const MANIFEST = JSON.parse(readProjectFile('package.json')) as {
  version: string;
  devDependencies: { wrangler: string; node: string };
};
