import type { Token } from '../ring/token.ts';
import type { Network } from '../runtime/network.ts';
import type { Roster } from '../runtime/roster.ts';
import type { Tree } from '../vcube/tree.ts';
import type { Acceptor } from './acceptor.ts';
import type { CatchUp } from './catch-up.ts';
import type { Log } from './log.ts';
import { ACCEPT, CONFIRM, HEARTBEAT, PREPARE, type Heartbeat } from './messages.ts';
import type { Voting } from './voting.ts';

export interface ReplicaParts {
  network: Network;
  voting: Voting;
  roster: Roster;
  tree: Tree;
  token: Token;
  log: Log;
  acceptor: Acceptor;
  catchUp: CatchUp;
}

/** Answers a proposer's questions, and follows its heartbeats. */
export function follow(parts: ReplicaParts, onActive: (forMs: number) => void): void {
  const { acceptor, catchUp, log, network, tree, voting } = parts;

  voting.serve(PREPARE, ({ ballot }, respond) => respond(acceptor.promise(ballot)));

  voting.serve(CONFIRM, ({ ballot }, respond) => respond(acceptor.admits(ballot)));

  voting.serve(ACCEPT, (request, respond, from) => {
    if (!acceptor.admits(request.ballot)) return respond(false);
    acceptor.noteChosen(request.ballot, request.slot - 1);
    catchUp.reach(request.slot - 1, from, () => respond(acceptor.accept(request)));
  });

  network.serve(HEARTBEAT, (heartbeat, respond, from) => {
    const { activeForMs, applied, ballot, entry, levels } = heartbeat;
    respond(null);
    onActive(activeForMs);
    acceptor.noteChosen(ballot, applied);
    if (entry !== undefined && log.applied === applied - 1) acceptor.learn(entry);
    // Our children fetch from us, so they hear only once we have something to give.
    catchUp.reach(applied, from, () => {
      const news = { activeForMs, entry: log.applied === applied ? entry : undefined };
      sendHeartbeat(parts, news, tree.targets(levels));
    });
  });
}

/**
 * Spreads news of decisions down the VCube's spanning tree. The holder tells at most log2 n nodes,
 * and each node fetches what it lacks from its parent. The next heartbeat makes up for a lost one.
 */
export function sendHeartbeat(
  parts: ReplicaParts,
  news: Pick<Heartbeat, 'activeForMs' | 'entry'>,
  targets = parts.tree.targets(parts.tree.levels),
): void {
  const { log, network, token, tree } = parts;
  for (const target of targets) {
    const heartbeat = { ...news, ballot: token.count, applied: log.applied, levels: target.levels };
    // By then the entry may no longer be the latest.
    const goRound = (): void =>
      sendHeartbeat(parts, { activeForMs: news.activeForMs }, tree.replacements(target));
    network.call(target.node, HEARTBEAT, heartbeat, { onMiss: goRound });
  }
}
