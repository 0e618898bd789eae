import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MIGRATIONS } from '../../objects/runtime/schema.ts';
import { simulated } from '../support/simulated.ts';
import { check, SIZE } from './story.ts';

test.each(MIGRATIONS.map((_, index) => index + 1))(
  'what format %i stored opens whole',
  async (format) => {
    const { atMs, disks, known } = JSON.parse(
      readFileSync(join(import.meta.dirname, `format-${format}.json`), 'utf8'),
    );
    const { api, world } = simulated({ size: SIZE });
    let idCount = 0;
    world.uniqueId = () => `later${++idCount}`;
    world.timeline.runFor(atMs);
    // The referee has not seen the log's beginning.
    for (const hook of ['onDurable', 'onEvent', 'onSent', 'onReplied'])
      world.referee[hook] = () => {};

    for (const [node, tables] of disks.entries()) {
      const { disk } = world.object(node);
      for (const { name, rows, sql } of tables) {
        disk.run(sql);
        for (const row of rows)
          disk.run(`INSERT INTO ${name} VALUES (${row.map(() => '?').join()})`, ...row);
      }
    }
    await check(api, known, expect);
  },
);
