import type { Token } from '../ring/token.ts';
import type { Network } from '../runtime/network.ts';
import type { Roster } from '../runtime/roster.ts';
import { children, dimension, levelBetween } from '../vcube/topology.ts';
import type { View } from '../vcube/view.ts';
import type { Acceptor } from './acceptor.ts';
import type { CatchUp } from './catch-up.ts';
import type { Log } from './log.ts';
import { ACCEPT, CONFIRM, HEARTBEAT, PREPARE } from './messages.ts';

export interface ReplicaParts {
  network: Network;
  roster: Roster;
  view: View;
  token: Token;
  log: Log;
  acceptor: Acceptor;
  catchUp: CatchUp;
}

/** Answers a proposer's questions, and follows its heartbeats. */
export function follow(parts: ReplicaParts, onActive: (forMs: number) => void): void {
  const { acceptor, catchUp, network, roster } = parts;

  network.serve(PREPARE, ({ ballot }, respond) => respond(acceptor.promise(ballot)));

  network.serve(CONFIRM, ({ ballot }, respond) => respond(acceptor.admits(ballot)));

  network.serve(ACCEPT, (request, respond, from) => {
    if (!acceptor.admits(request.ballot)) return respond(false);
    acceptor.noteChosen(request.ballot, request.slot - 1);
    catchUp.reach(request.slot - 1, from, () => respond(acceptor.accept(request)));
  });

  network.serve(HEARTBEAT, ({ ballot, applied, activeForMs }, respond, from) => {
    respond(null);
    onActive(activeForMs);
    acceptor.noteChosen(ballot, applied);
    // Our children fetch from us, so they hear only once we have something to give.
    catchUp.reach(applied, from, () => {
      sendHeartbeat(parts, activeForMs, levelBetween(roster.self, from) - 1);
    });
  });
}

/**
 * Spreads news of decisions down the VCube's spanning tree. The holder tells at most log2 n nodes,
 * and each node fetches what it lacks from its parent. The next heartbeat makes up for a lost one.
 */
export function sendHeartbeat(
  { log, network, roster, token, view }: ReplicaParts,
  activeForMs: number,
  levels = dimension(roster.size),
): void {
  const heartbeat = { ballot: token.count, applied: log.applied, activeForMs };
  for (const child of children(roster.self, levels, roster.size, view.isSuspected)) {
    network.call(child, HEARTBEAT, heartbeat);
  }
}
