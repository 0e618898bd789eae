// Writes the present format's fixture. Run it once for each new format, and keep the earlier files.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MIGRATIONS } from '../../objects/runtime/schema.ts';
import { TUNING } from '../../objects/runtime/tuning.ts';
import { simulated } from '../support/simulated.ts';
import { SIZE, tell } from './story.ts';

// Some of the state is then in checkpoints, and some only in the log.
const { api, world } = simulated({ size: SIZE, tuning: { ...TUNING, checkpointSlots: 7 } });
const known = await tell(api);

const disks = world.objects
  .toSorted((a, b) => a.id - b.id)
  .map(({ disk }) =>
    disk
      .all('SELECT name, type, sql FROM sqlite_master WHERE sql IS NOT NULL')
      .map(({ name, sql, type }) => ({
        name,
        sql,
        rows:
          type === 'table'
            ? disk.all(`SELECT * FROM ${name}`).map((row) => Object.values(row))
            : [],
      })),
  );
const fixture = { atMs: world.timeline.nowMs, known, disks };
const path = join(import.meta.dirname, `format-${MIGRATIONS.length}.json`);
writeFileSync(path, `${JSON.stringify(fixture, undefined, 1)}\n`, { flag: 'wx' });
