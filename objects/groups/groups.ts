import { problem, type Answer } from '../../shared/answer.ts';
import { hashOf } from '../../shared/channels.ts';
import type { Finding, GroupReport, Heartbeat, MemberOperation } from '../../shared/groups.ts';
import type { CallLane } from '../channels/ordered.ts';
import type { Call } from '../lane/call.ts';
import { COORDINATION_LANE, type AnyLane, type LaneParts } from '../lane/lane.ts';
import { firstCall } from '../routing/errand.ts';
import type { Change } from '../state/overlay.ts';
import { Attention } from './attention.ts';
import { Challenges } from './challenges.ts';
import { intervalOf } from './detectors.ts';
import { Endings } from './endings.ts';
import { Gossip } from './gossip.ts';
import { Judge } from './judge.ts';
import { acknowledge, amends, staleIncarnation } from './membership.ts';
import { groupTotalsIn } from './records.ts';
import { Roll } from './roll.ts';

/** Nodes gossip twice in the shortest interval of any member, within these bounds. */
const MIN_TICK_MS = 100;
const MAX_TICK_MS = 500;

/** A heartbeat is passed on for this long. */
const FRESH_MS = 5000;

/** Their changes fit in one entry. */
const FINDINGS_PER_REPORT = 50;

type Respond = (answer: Answer) => void;

/** One node's part in groups. A heartbeat changes its memory alone, and gossip takes it from there. */
export class Groups {
  readonly challenges: Challenges;
  readonly #parts: LaneParts & { lane: AnyLane; callLane: CallLane };
  readonly #attention: Attention;
  readonly #roll: Roll;
  readonly #gossip: Gossip;
  readonly #judge: Judge;
  readonly #endings: Endings;
  #isTicking = false;
  #newsAtMs = -Infinity;
  #isReporting = false;

  constructor(shared: LaneParts, lane: AnyLane, callLane: CallLane) {
    const { host, peers: network } = shared;
    const attention = new Attention(host);
    const now = (): number => attention.now();
    const roll = new Roll(lane.log, now);
    const pick = (count: number): number => hashOf(host.uniqueId()) % count;
    const report = (findings: Finding[]): void => this.#report(findings);
    const parts = { ...shared, clock: host, network, attention, roll, pick, report };

    this.#parts = { ...shared, lane, callLane };
    this.#attention = attention;
    this.#roll = roll;
    this.#gossip = new Gossip({
      ...parts,
      now,
      isWanted: (incarnation) => roll.mayExist(incarnation),
      onNews: (incarnation, stamp) => this.#onNews(incarnation, stamp),
    });
    this.#judge = new Judge({ ...parts, gossip: this.#gossip });
    this.#endings = new Endings(parts);
    this.challenges = new Challenges(parts);
  }

  /** The holder would never hear of a heartbeat that such a node took. */
  get isCutOff(): boolean {
    return this.#judge.isCutOff;
  }

  perform(call: Call<MemberOperation>, respond: Respond): void {
    const { operation } = call;
    if (operation.type === 'group.beat')
      return this.#takeHeartbeat({ ...call, operation }, respond);
    this.#parts.callLane(COORDINATION_LANE, call, (answer) => {
      const { ended } = JSON.parse(answer.body) as { ended?: number };
      if (ended === undefined) respond(answer);
      else this.#endings.announce(ended, () => respond(answer));
    });
  }

  onApplied(changes: Change[] | undefined): void {
    if (this.#roll.onApplied(changes)) this.#keepTicking();
  }

  runRound(): void {
    this.challenges.runRound();
    if (groupTotalsIn(this.#parts.lane.log).trustedCount > 0) this.#keepTicking();
  }

  #takeHeartbeat(call: Call<Heartbeat>, respond: Respond): void {
    const { callLane, host, lane } = this.#parts;
    const { incarnation, member, name } = call.operation;
    if (this.#endings.has(incarnation)) return respond(staleIncarnation(member));
    // A frame does not say when it was sent, and may have waited out a pause.
    if (host.now() > call.expiresAtMs || (this.#isTicking && this.#attention.hasJustWoken)) {
      return respond(problem('unavailable', 'The heartbeat waited too long to tell anything.'));
    }

    const { record } = this.#roll.get(incarnation) ?? {};
    const isKnown = record?.name === name && record.member === member;
    if (isKnown) this.#hear(incarnation);
    if (isKnown && !amends(lane.log, call.operation, record)) {
      return respond(acknowledge(this.#roll.groupOf(record), record));
    }
    // Without news it is a read, and leaves no receipt.
    const { data, intervalMs } = call.operation;
    const isWrite = data !== undefined || intervalMs !== undefined;
    callLane(COORDINATION_LANE, { ...call, isWrite, key: undefined }, (answer) => {
      if (answer.status === 200 && !isKnown) this.#hear(incarnation);
      respond(answer);
    });
  }

  /** A worker may send to any node, so its counter is the time, kept rising. */
  #hear(incarnation: number): void {
    const { activity, host } = this.#parts;
    const stamp = Math.max(host.now(), (this.#gossip.get(incarnation)?.counter ?? 0) + 1);
    this.#gossip.merge([[incarnation, stamp]]);
    activity.extend(FRESH_MS);
  }

  #onNews(incarnation: number, stamp: number): void {
    const { activity } = this.#parts;
    this.#roll.noteArrival(incarnation, stamp);
    this.#newsAtMs = this.#attention.now();
    // A suspect may be back in a namespace that has gone idle, and whose holder is down.
    if (activity.remainingMs === 0) activity.extend(FRESH_MS);
    this.#keepTicking();
  }

  #keepTicking(): void {
    if (!this.#isTicking) this.#tickAfter(MIN_TICK_MS, false);
  }

  #tickAfter(delayMs: number, wasDue = true): void {
    this.#attention.noteTick(delayMs, wasDue);
    this.#isTicking = true;
    this.#parts.host.after(delayMs, () => this.#tick());
  }

  #tick(): void {
    const { activity, lane } = this.#parts;
    const isHolder = lane.token.role === 'holder';
    const hasNews = this.#attention.now() - this.#newsAtMs < FRESH_MS;
    const hasTrusted = groupTotalsIn(lane.log).trustedCount > 0;
    this.#isTicking = false;
    // Rounds run while a holder leads and trusts somebody. A replica that is behind must not outlast them.
    if (hasNews || (hasTrusted && activity.remainingMs > 0)) this.#tickAfter(this.#tickMs());

    this.#gossip.spread({ fanout: 1, freshMs: FRESH_MS, also: lane.token.holder });
    this.#judge.watchNodes();
    if (isHolder && !this.isCutOff) this.#judge.review();
  }

  #tickMs(): number {
    let tickMs = MAX_TICK_MS;
    for (const { record } of this.#roll.all()) {
      tickMs = Math.min(tickMs, intervalOf(this.#roll.groupOf(record), record) / 2);
    }
    return Math.max(MIN_TICK_MS, Math.floor(tickMs));
  }

  /** One report is in flight at a time. What is dropped meanwhile is found again. */
  #report(findings: Finding[]): void {
    if (findings.length === 0 || this.#isReporting) return;
    const { callLane, host } = this.#parts;
    const operation: GroupReport = {
      type: 'group.report',
      findings: findings.slice(0, FINDINGS_PER_REPORT),
    };
    const order = { id: host.uniqueId(), operation, isWrite: true, waitMs: 0 };
    this.#isReporting = true;
    callLane(COORDINATION_LANE, firstCall(order, host.now()), ({ status }) => {
      this.#isReporting = false;
      if (status === 200) this.#report(findings.slice(FINDINGS_PER_REPORT));
    });
  }
}
