import { expect, test } from 'vitest';
import { newDisk } from '../../tests/support/storage.ts';
import { migrate, MIGRATIONS, storedFormat } from './schema.ts';

const NEXT = [...MIGRATIONS, ['ALTER TABLE node ADD COLUMN extra INTEGER DEFAULT 7']];

test('a migration runs once, and keeps the data', () => {
  const disk = newDisk(2, 5);
  migrate(disk, NEXT);
  migrate(disk, NEXT);
  expect(storedFormat(disk)).toBe(NEXT.length);
  expect(disk.all('SELECT id, size, extra FROM node')).toEqual([{ id: 2, size: 5, extra: 7 }]);
});

test('a migration that fails changes nothing', () => {
  const disk = newDisk();
  expect(() => migrate(disk, [...MIGRATIONS, ['DELETE FROM node', 'NONSENSE']])).toThrow(
    'NONSENSE',
  );
  expect(storedFormat(disk)).toBe(MIGRATIONS.length);
  expect(disk.all('SELECT id FROM node')).toHaveLength(1);
});

test('data from a newer release is refused', () => {
  const disk = newDisk();
  migrate(disk, NEXT);
  expect(() => migrate(disk)).toThrow('Run the newer release');
});
