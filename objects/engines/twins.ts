import type { Answer } from '../../shared/answer.ts';
import type { Undoing } from '../../shared/engines.ts';
import type { OperationOf } from '../../shared/operations.ts';
import type { Call } from '../lane/call.ts';
import { grantEnded } from '../locks/refusals.ts';
import type { Method } from '../runtime/network.ts';
import { range } from '../runtime/roster.ts';
import { stillOpen, type Acquiring, type AcquiringParts } from './acquiring.ts';
import type { Claim } from './claims.ts';
import { gather } from './gather.ts';
import { requestOf } from './receipts.ts';

type AcquireCall = Call<OperationOf<'engine.acquire'>>;

/** Null if the node never took this request. While it waits: when it came, or 0 if it is there to stay. */
const ASK: Method<AcquireCall, Answer | number | null> = { name: 'twins.ask', isSlow: true };

/** The reply says whether the key was used for another request. */
const UNDO: Method<Undoing, boolean> = { name: 'twins.undo' };

const POLL_MS = 200;

/** A request with an idempotency key can come again through another node. This finds the first. */
export class Twins {
  readonly #parts: AcquiringParts;
  readonly #acquiring: Acquiring;
  readonly #vetting = new Set<Claim>();

  constructor(parts: AcquiringParts, acquiring: Acquiring) {
    const { claims, receipts, vault } = parts;
    this.#parts = parts;
    this.#acquiring = acquiring;
    vault.serve(UNDO, (undoing, respond) => respond(this.undoHere(undoing)));
    vault.serve(ASK, (call, respond) => {
      const receipt = receipts.get(requestOf(call));
      const claim =
        receipt?.fingerprint === call.key?.fingerprint
          ? claims.get(receipt?.lease ?? '')
          : undefined;
      if (claim !== undefined && claim.fence === undefined)
        respond(this.#vetting.has(claim) ? claim.askedAtMs : 0);
      else if (!acquiring.repeat(call, respond)) respond(null);
    });
  }

  /** It runs beside the claim's own wait, which gives way to an earlier twin. */
  vet(claim: Claim, call: AcquireCall, respond: (answer: Answer) => void): void {
    const { claims, host, reachability, roster, vault } = this.#parts;
    const originMs = host.now() - call.elapsedMs;
    const nodes = roster.peers.filter((peer) => !reachability.seemsDown(peer));
    const isEarlier = ([node, reply]: [number, Answer | number | null]): boolean =>
      typeof reply === 'number'
        ? (reply - claim.askedAtMs || node - roster.self) < 0
        : reply !== null;
    const isEnough = (replies: Map<number, Answer | number | null>): boolean =>
      [...replies].some(isEarlier);

    this.#vetting.add(claim);
    gather(vault, { nodes, method: ASK, request: call, isEnough }, (replies) => {
      this.#vetting.delete(claim);
      const [node, reply] = [...replies].find(isEarlier) ?? [];
      if (node === undefined || claim.fence !== undefined || claims.get(claim.lease) !== claim)
        return;
      this.#acquiring.disown(claim);
      const follow = (latest: Answer | number | null | undefined): void => {
        if (typeof latest === 'object') return respond(latest ?? stillOpen());
        if (host.now() + POLL_MS > call.expiresAtMs) return respond(stillOpen());
        host.after(POLL_MS, () => {
          const request = { ...call, elapsedMs: host.now() - originMs };
          gather(vault, { nodes: [node], method: ASK, request }, (again) =>
            follow(again.get(node)),
          );
        });
      };
      follow(reply);
    });
  }

  /** Has every node that answers take the acquire back, or refuse it should it come. */
  undo(
    undoing: Undoing,
    onDone: (result: { isKeyReused: boolean; untold: number[] }) => void,
  ): void {
    const { roster, vault } = this.#parts;
    const nodes = range(roster.size);
    gather(vault, { nodes, method: UNDO, request: undoing }, (replies) => {
      onDone({
        isKeyReused: [...replies.values()].includes(true),
        untold: nodes.filter((node) => !replies.has(node)),
      });
    });
  }

  /** Returns whether the key was used for another request. */
  undoHere({ name, request, untilMs }: Undoing): boolean {
    const { claims, receipts } = this.#parts;
    const receipt = receipts.get(request);
    if (receipt !== undefined && (receipt.name !== name || receipt.targets !== undefined))
      return true;
    const answer = grantEnded(name);
    if (receipt?.answer?.body === answer.body) return false;
    claims.end(receipt?.lease ?? '', answer);
    const keepUntilMs = Math.max(receipt?.keepUntilMs ?? 0, untilMs);
    receipts.put(request, { name, fingerprint: receipt?.fingerprint, keepUntilMs, answer });
    return false;
  }
}
