import { range } from '../../objects/runtime/roster.ts';
import type { Crowd, Script, Workload } from './crowd.ts';
import { insist } from './violation.ts';

interface Body {
  epoch: number;
  position: number;
  checkpoint?: { position: number; data: number } | null;
  records?: { position: number; data: string }[];
}

/** What clients have been told of one journal. */
interface Story {
  path: string;
  epoch: number;
  position: number;
  records: Map<number, string>;
  positions: Map<string, number>;
  refused: Set<string>;
}

/** Writers that take journals from each other, and readers that replay them. */
export class JournalClients implements Workload {
  readonly #crowd: Crowd;
  readonly #stories: Story[];

  constructor(crowd: Crowd) {
    this.#crowd = crowd;
    this.#stories = range(crowd.world.random.integer(1, 3)).map((index) => ({
      path: `/journals/${index}`,
      epoch: 0,
      position: 0,
      records: new Map(),
      positions: new Map(),
      refused: new Set(),
    }));
    for (const story of this.#stories) {
      for (const _ of range(2)) crowd.start(this.#write(story));
      crowd.start(this.#read(story));
    }
  }

  checkAtEnd(calmAtMs: number): void {
    this.#crowd.checkService(calmAtMs);
    for (const { positions, refused } of this.#stories) {
      insist(refused.isDisjointFrom(positions), 'A refused record was stored.', [...refused]);
    }
  }

  *#write(story: Story): Script {
    const crowd = this.#crowd;
    const { random } = crowd.world;
    const { path } = story;
    for (; !crowd.isStopping; yield random.duration(100, 3000)) {
      const { position: least } = story;
      const { success: opened } = yield* crowd.write<Body>({ method: 'POST', path });
      if (opened === undefined) continue;
      const { epoch, position } = opened.body;
      insist(position >= least, 'Acknowledged records were lost.', opened, least);
      story.epoch = Math.max(story.epoch, epoch);
      while (!crowd.isStopping && (yield* this.#append(story, epoch)))
        yield random.duration(10, 500);
    }
  }

  /** Returns whether the writer may go on. */
  *#append(story: Story, epoch: number): Script<boolean> {
    const { world } = this.#crowd;
    const { path, position: known } = story;
    const isShutOut = epoch < story.epoch;
    const records = range(world.random.integer(1, 3)).map(() => world.uniqueId());
    const checkpoint =
      !isShutOut && world.random.chance(0.1) ? { position: known, data: known } : undefined;
    const request = { method: 'PATCH', path, body: { epoch, records, checkpoint } };
    const { hadNoEffect, success, tries } = yield* this.#crowd.write<Body>(request);
    if (hadNoEffect) for (const data of records) story.refused.add(data);

    insist(!isShutOut || success === undefined, 'A former writer appended.', request);
    for (const { body } of tries.filter(({ status }) => status === 200)) {
      for (const [index, data] of records.entries())
        note(story, body.position - records.length + index + 1, data);
    }
    return success !== undefined;
  }

  *#read(story: Story): Script {
    const crowd = this.#crowd;
    for (let after = ''; !crowd.isStopping; yield crowd.world.random.duration(1, 1000)) {
      const { position: least } = story;
      const path = `${story.path}?limit=4&waitMs=500${after}`;
      const { body, status } = yield* crowd.send<Body>({ method: 'GET', path, waitMs: 500 });
      if (status === 410) after = '';
      if (status !== 200) continue;

      const { checkpoint, position, records = [] } = body;
      insist(position >= least, 'A read of a journal was stale.', body, least);
      insist(checkpoint?.position === checkpoint?.data, 'A checkpoint changed.', body);
      for (const record of records) note(story, record.position, record.data);
      after = `&after=${records.at(-1)?.position ?? position}`;
    }
  }
}

function note(story: Story, position: number, data: string): void {
  const { positions, records } = story;
  insist((records.get(position) ?? data) === data, 'A position had two records.', position);
  insist((positions.get(data) ?? position) === position, 'A record was stored twice.', data);
  records.set(position, data);
  positions.set(data, position);
  story.position = Math.max(story.position, position);
}
