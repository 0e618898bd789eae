import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../tests/support/server.ts';

/** Bugs that a run must find: a file, some of its text, and what that becomes. */
export const PLANTS = {
  'no-quorum': ['objects/runtime/roster.ts', 'Math.floor(this.size / 2) + 1', '1'],
  'early-expiry': [
    'objects/locks/lease-time.ts',
    'deadline.atMs + skewOf(deadline, stamp)',
    'deadline.atMs - 290',
  ],
  'log-not-replayed': [
    'objects/paxos/log.ts',
    'for (const { entry } of rows) this.#apply(entry);',
    "for (const _ of rows) this.#apply('1');",
  ],
} as const;

/** Copies the source into `folder`, with one bug. */
export function plant(name: keyof typeof PLANTS, folder: string): void {
  for (const part of [
    'cli',
    'client',
    'objects',
    'shared',
    'worker',
    'package.json',
    'wrangler.toml',
  ]) {
    cpSync(join(ROOT, part), join(folder, part), { recursive: true });
  }
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  const [file, sound, faulty] = PLANTS[name];
  const text = readFileSync(join(folder, file), 'utf8');
  if (!text.includes(sound))
    throw new Error(`${file} no longer has the text that ${name} replaces.`);
  writeFileSync(join(folder, file), text.replace(sound, faulty));
}
