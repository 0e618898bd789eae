import { deliveryOf } from '../../shared/channels.ts';
import { insist } from './violation.ts';

/** One message, with all tries at publishing it. Its data is its label. */
export interface Publication {
  label: string;
  channel: string;
  sentAtMs: number;
  /** A try that got no answer counts as 504. */
  statuses: number[];
  ids: Set<string>;
  /** What its publisher had seen, or had published and named in `after`. */
  causes: string[];
  /** The message before it from the same socket. */
  follows?: string;
  /** Its client or the gateway may have sent it to two nodes. */
  mayHaveTwin: boolean;
}

const GAP = Symbol('gap');

/** All that one reader of one channel was given, across its reconnections. */
export class Reading {
  readonly channel: string;
  readonly events: (string | typeof GAP)[] = [];
  /** It is owed every message that is published after this. */
  startedAtMs = Infinity;
  /** The index of the present connection's first event. */
  connectedAt = 0;

  constructor(channel: string) {
    this.channel = channel;
  }

  get labels(): string[] {
    return this.events.filter((event) => event !== GAP);
  }

  get hasGap(): boolean {
    return this.events.includes(GAP);
  }

  noteNewConnection(): void {
    this.connectedAt = this.events.length;
  }

  noteGap(): void {
    this.events.push(GAP);
  }
}

/** Checks each delivery's promises, from what publishers and readers were told. */
export class ChannelAudit {
  readonly #publications = new Map<string, Publication>();
  readonly #readings: Reading[] = [];
  readonly #historyMessages: number;

  constructor(historyMessages: number) {
    this.#historyMessages = historyMessages;
  }

  newPublication(fields: Omit<Publication, 'statuses' | 'ids'>): Publication {
    const publication = { ...fields, statuses: [], ids: new Set<string>() };
    this.#publications.set(fields.label, publication);
    return publication;
  }

  newReading(channel: string): Reading {
    const reading = new Reading(channel);
    this.#readings.push(reading);
    return reading;
  }

  take(reading: Reading, messages: { id: string; data: unknown }[]): void {
    for (const { data, id } of messages) {
      const { label } = data as { label: string };
      const publication = this.#publications.get(label);
      insist(publication?.channel === reading.channel, 'A message was made up.', label);
      publication.ids.add(id);
      if (!reading.events.includes(label)) reading.events.push(label);
      else insist(this.#mayComeTwice(publication, reading), 'A message came twice.', publication);
    }
  }

  check(): void {
    const delivered = new Set(this.#readings.flatMap(({ labels }) => labels));
    for (const publication of this.#publications.values()) {
      const { ids, label, statuses } = publication;
      const wasTurnedAway = statuses.every((status) => status === 503 || status === 429);
      insist(!wasTurnedAway || !delivered.has(label), 'A refused message came.', publication);
      insist(ids.size <= 1, 'A message had two ids.', publication, [...ids]);
    }

    for (const [channel, readings] of Map.groupBy(this.#readings, (one) => one.channel)) {
      const delivery = deliveryOf(channel);
      const all = [...this.#publications.values()].filter((one) => one.channel === channel);
      if (delivery === 'ordered' || delivery === 'leaderless') checkOneOrder(readings);
      for (const reading of readings) {
        this.#checkOrder(reading, "A socket's messages changed places.", ({ follows }) => [
          follows,
        ]);
        if (delivery === 'best-effort') continue;
        this.#checkNothingMissed(reading, all, delivered);
        if (delivery === 'reliable') continue;
        // A cause that was lost in a gap can still turn up, as a twin that nobody recognises.
        const isExcused = (cause: string): boolean =>
          delivery === 'causal' &&
          reading.hasGap &&
          this.#publications.get(cause)?.mayHaveTwin === true;
        this.#checkOrder(reading, 'A message came before its cause.', ({ causes }) =>
          causes.filter((cause) => !isExcused(cause)),
        );
      }
    }
  }

  /** The documented exception: a node cannot recognise the twin of a message that it does not have. */
  #mayComeTwice({ channel, label, mayHaveTwin }: Publication, reading: Reading): boolean {
    const delivery = deliveryOf(channel);
    if (!mayHaveTwin || delivery === 'ordered' || delivery === 'leaderless') return false;
    if (delivery !== 'best-effort') return this.#mayHaveDropped(channel);
    return !reading.events.includes(label, reading.connectedAt);
  }

  /** Each try may have left a copy on two nodes. */
  #mayHaveDropped(channel: string): boolean {
    const all = this.#publications.values().filter((one) => one.channel === channel);
    const copyCount = all.reduce((sum, { statuses }) => sum + 2 * (statuses.length || 1), 0);
    return copyCount > this.#historyMessages;
  }

  #checkOrder(
    { labels }: Reading,
    violation: string,
    earlierThan: (publication: Publication) => (string | undefined)[],
  ): void {
    const places = new Map<string | undefined, number>(labels.map((label, at) => [label, at]));
    for (const [at, label] of labels.entries()) {
      const publication = this.#publications.get(label);
      const late = publication && earlierThan(publication).find((e) => (places.get(e) ?? -1) > at);
      insist(late === undefined, violation, { late, publication });
    }
  }

  /** Whatever was acknowledged, or given to anybody, is given to everybody who was not told of a gap. */
  #checkNothingMissed(reading: Reading, all: Publication[], delivered: Set<string>): void {
    if (reading.hasGap) {
      return insist(this.#mayHaveDropped(reading.channel), 'A gap was made up.', reading.channel);
    }
    const received = new Set(reading.labels);
    const missed = all.find(({ label, sentAtMs, statuses }) => {
      const exists = statuses.includes(200) || delivered.has(label);
      return exists && sentAtMs > reading.startedAtMs && !received.has(label);
    });
    insist(missed === undefined, 'A message was missed in silence.', missed, reading);
  }
}

/** In one order with no silent gap, each message has the same neighbours for everybody. */
function checkOneOrder(readings: Reading[]): void {
  const successors = new Map<string, string>();
  for (const { events } of readings) {
    for (const [index, event] of events.entries()) {
      const next = events[index + 1];
      if (event === GAP || next === GAP || next === undefined) continue;
      const known = successors.get(event) ?? next;
      insist(known === next, 'Readers disagree about the order.', { event, known, next });
      successors.set(event, next);
    }
  }
}
