// Lets the stamps' order go on without a node. docs/architecture.md says why this is safe.
import type { Epoch, Positions } from '../../shared/channels.ts';
import { range, type Roster } from '../runtime/roster.ts';
import type { Writer } from '../state/overlay.ts';
import { Table } from '../state/table.ts';
import { covers, latest, past, seqOf, type Place } from './positions.ts';
import { isComplete, Stamping, type Tally } from './stamping.ts';

/** A node's word, before it seals the epoch, that it has stored the sources' logs this far. */
export interface Assurance {
  epoch: number;
  has: Positions;
}

/** What a node says in its own log about the order. */
export type Remark =
  | { type: 'stamp'; epoch: number; on: Place; stamp: number; atMs: number }
  /** A majority has assured it of its own batches up to this one. */
  | { type: 'assured'; epoch: number; upTo: number }
  /** An assurance for everybody, which needs no source to count it. */
  | ({ type: 'sure'; atMs: number } & Assurance)
  /** It gives no more assurances in this epoch. Whoever takes this in has all that it had. */
  | { type: 'seal'; epoch: number; needs: Positions }
  /** What it had once it had a majority's seals. */
  | { type: 'report'; epoch: number; has: Positions }
  /** Each node says this as it enters an epoch, so none of its remarks comes before the epoch does. */
  | { type: 'begin'; next: Epoch; needs: Positions };

interface Standing {
  epoch: number;
  stampers: number[];
  /** By source. */
  assuredUpTo: Positions;
  sealers: number[];
  reports: { node: number; has: Positions }[];
}

const standings = new Table<[], Standing>('standing');
const sureness = new Table<[node: number], Positions>('sure');
/** By each node's own clock, when it last stamped or was sure. */
const spokeAtMs = new Table<[], number[]>('spoke-at');

const FRESH = { assuredUpTo: [], sealers: [], reports: [] };

export interface EpochsParts {
  state: Writer;
  roster: Roster;
  now(): number;
  heads(): Positions;
  /** Adds to this node's log, which hands the remark back to `takeRemark` at once. */
  say(remark: Remark): void;
  assure(source: number, assurance: Assurance): void;
  deliver(batch: Place): void;
}

/** Who stamps, and how one set of stampers gives way to the next. */
export class Epochs {
  readonly stamping: Stamping;
  readonly #parts: EpochsParts;
  /** By node: what it is sure of, from its log. */
  readonly #sureness: Positions[];
  /** By node: what it has assured this one of, in this epoch. */
  readonly #assurances = new Map<number, Positions>();
  /** The sources of the batches whose tallies have just become complete. */
  readonly #owed = new Set<number>();
  readonly #spokeAtMs: number[];
  #standing: Standing;

  constructor(parts: EpochsParts) {
    const { roster, state } = parts;
    const first = { epoch: 0, stampers: range(roster.size), ...FRESH };
    this.#parts = parts;
    this.#standing = standings.get(state, []) ?? first;
    this.#sureness = range(roster.size).map((node) => sureness.get(state, [node]) ?? []);
    this.#spokeAtMs = spokeAtMs.get(state, []) ?? range(roster.size).fill(0);
    this.stamping = new Stamping(state, this.#standing.stampers.length);
  }

  get number(): number {
    return this.#standing.epoch;
  }

  get stampers(): readonly number[] {
    return this.#standing.stampers;
  }

  get isSealed(): boolean {
    return this.#standing.sealers.includes(this.#parts.roster.self);
  }

  /**
   * What to ask the log for, once a majority has reported. The cut is what all of those have: each
   * has the stamps of every batch delivered anywhere, and one of them outlives any minority.
   */
  get proposal(): Epoch | undefined {
    const { majority, size } = this.#parts.roster;
    const { epoch, reports, sealers } = this.#standing;
    if (reports.length < majority || sealers.length < majority) return undefined;
    const cut = range(size).map((source) =>
      Math.min(...reports.map(({ has }) => seqOf(has, source))),
    );
    return { number: epoch + 1, stampers: sealers, cut };
  }

  /** Every batch that any node took before this time, by its own clock, has been delivered here. */
  get deliveredUntilMs(): number {
    const takenAtMs = this.stamping.open.map((tally) => tally.takenAtMs ?? Infinity);
    return takenAtMs.reduce((a, b) => Math.min(a, b), Math.min(...this.#spokeAtMs));
  }

  /** Whether a majority has the batch and its stamps, so that no end of the epoch can leave it out. */
  isAssured({ evidence, seq, source }: Tally): boolean {
    const { assuredUpTo } = this.#standing;
    return seq <= seqOf(assuredUpTo, source) || this.#isWithMajority(evidence, this.#sureness);
  }

  takeBatch(batch: Place, takenAtMs: number): void {
    if (this.stamping.recordBatch(batch, takenAtMs)) this.#owed.add(batch.source);
    this.#stamp(batch);
  }

  takeAssurance({ epoch, has }: Assurance, node: number): void {
    // One from a later epoch may cover stamps that came after its node had sealed this one.
    if (epoch !== this.number) return;
    this.#assurances.set(node, latest(has, this.#assurances.get(node) ?? []));
  }

  takeRemark(remark: Remark, entry: Place): void {
    const { assuredUpTo, reports, sealers } = this.#standing;
    const { state } = this.#parts;
    const node = entry.source;
    if ('atMs' in remark) {
      this.#spokeAtMs[node] = remark.atMs;
      spokeAtMs.put(state, [], this.#spokeAtMs);
    }
    if ('epoch' in remark && remark.epoch !== this.number) return;
    switch (remark.type) {
      case 'stamp':
        if (this.stamping.recordStamp(remark.on, remark.stamp, entry))
          this.#owed.add(remark.on.source);
        return;
      case 'assured':
        return this.#update({ assuredUpTo: past(assuredUpTo, { source: node, seq: remark.upTo }) });
      case 'sure':
        this.#sureness[node] = remark.has;
        return sureness.put(state, [node], remark.has);
      case 'seal':
        return this.#update({ sealers: [...sealers, node] });
      case 'report':
        return this.#update({ reports: [...reports, { node, has: remark.has }] });
      case 'begin':
        return this.begin(remark.next);
    }
  }

  /** Says and delivers what follows from all that was taken in. Call it before that is stored. */
  conclude(): void {
    const parts = this.#parts;
    const { majority, self } = parts.roster;
    if (this.#standing.sealers.length > 0) this.seal();
    this.#giveAssurances();
    this.#countAssurances();

    const { epoch, reports, sealers } = this.#standing;
    if (sealers.length >= majority && !reports.some(({ node }) => node === self)) {
      parts.say({ type: 'report', epoch, has: parts.heads() });
    }
    const deliverable = this.stamping.takeDeliverable((tally) => this.isAssured(tally));
    for (const batch of deliverable) parts.deliver(batch);
  }

  /** Assures everybody, where it is cheaper to assure a source alone. That one may be away. */
  saySure(): void {
    const parts = this.#parts;
    const said = this.#sureness[parts.roster.self] ?? [];
    const isNews = (tally: Tally): boolean => isComplete(tally) && !covers(said, tally.evidence);
    if (this.isSealed || !this.stamping.open.some(isNews)) return;
    parts.say({ type: 'sure', epoch: this.number, has: parts.heads(), atMs: parts.now() });
  }

  /** Starts to end the epoch. It is safe at any time, and whoever hears of it joins in. */
  seal(): void {
    if (this.isSealed) return;
    this.#parts.say({ type: 'seal', epoch: this.number, needs: this.#parts.heads() });
  }

  /** Enters the epoch that the log chose, unless it is an old one. This node must have its cut. */
  begin(next: Epoch): void {
    const { cut, number, stampers } = next;
    if (number !== this.number + 1) return;
    this.#update({ epoch: number, stampers, ...FRESH });
    this.#assurances.clear();
    this.#owed.clear();
    for (const batch of this.stamping.endEpoch(cut, stampers.length)) this.#parts.deliver(batch);
    this.#parts.say({ type: 'begin', next, needs: cut });
    // A source's batches keep their order only if every stamper takes them in it.
    for (const batch of this.stamping.open.toSorted((a, b) => a.seq - b.seq)) this.#stamp(batch);
  }

  get #isStamper(): boolean {
    return this.stampers.includes(this.#parts.roster.self);
  }

  #stamp({ seq, source }: Place): void {
    if (this.isSealed || !this.#isStamper) return;
    const stamp = this.stamping.nextStamp();
    const atMs = this.#parts.now();
    this.#parts.say({ type: 'stamp', epoch: this.number, on: { source, seq }, stamp, atMs });
  }

  #giveAssurances(): void {
    const parts = this.#parts;
    const sources = [...this.#owed];
    this.#owed.clear();
    if (this.isSealed || sources.length === 0) return;
    // The stampers are a majority by themselves. The others speak to move `deliveredUntilMs` on.
    if (!this.#isStamper) return this.saySure();
    const assurance = { epoch: this.number, has: parts.heads() };
    for (const source of sources) {
      if (source === parts.roster.self) this.takeAssurance(assurance, source);
      else parts.assure(source, assurance);
    }
  }

  /** Whoever has all stamps on a batch has those on its source's earlier ones, so one number tells all. */
  #countAssurances(): void {
    const { self } = this.#parts.roster;
    const said = seqOf(this.#standing.assuredUpTo, self);
    const assurances = [...this.#assurances.values()];
    const assured = this.stamping.open
      .filter((tally) => tally.source === self && tally.seq > said && isComplete(tally))
      .filter(({ evidence }) => this.#isWithMajority(evidence, assurances));
    if (assured.length === 0) return;
    const upTo = Math.max(...assured.map(({ seq }) => seq));
    this.#parts.say({ type: 'assured', epoch: this.number, upTo });
  }

  #isWithMajority(evidence: Positions, holdings: Positions[]): boolean {
    return holdings.filter((has) => covers(has, evidence)).length >= this.#parts.roster.majority;
  }

  #update(change: Partial<Standing>): void {
    this.#standing = { ...this.#standing, ...change };
    standings.put(this.#parts.state, [], this.#standing);
  }
}
