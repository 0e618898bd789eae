import { migrate } from '../../objects/runtime/schema.ts';
import { Disk } from '../simulator/disk.ts';

/** The storage of a node that has just joined a namespace. */
export function newDisk(self = 0, size = 3) {
  const disk = new Disk();
  migrate(disk);
  disk.run('INSERT INTO node (id, size) VALUES (?, ?)', self, size);
  return disk;
}
