import { problem, success, type Answer } from '../../shared/answer.ts';
import type { EngineOperation } from '../../shared/engines.ts';
import { LIMITS } from '../../shared/limits.ts';
import type { OperationOf } from '../../shared/operations.ts';
import { quote } from '../../shared/text.ts';
import { notDone } from '../channels/feed.ts';
import type { Call } from '../lane/call.ts';
import { keyReused } from '../lane/once.ts';
import { KEY_LIFETIME_MS } from '../lane/receipts.ts';
import { leaseExpired } from '../locks/refusals.ts';
import type { Clock } from '../runtime/host.ts';
import type { Grants, Target } from './engine.ts';
import { isOfAnotherRequest, requestOf, type Receipts } from './receipts.ts';
import { describeGrant, describeLock, describePage, freeLock } from './reports.ts';
import type { Twins } from './twins.ts';

const RETRY_MS = 50;

type Operation = Exclude<EngineOperation, { type: 'engine.acquire' }>;

/** Ends one try. Without an answer, there is another. */
type Conclude = (answer?: Answer) => void;

export interface FrontParts {
  host: Clock;
  receipts: Receipts;
  twins: Twins;
  grants: Grants;
}

/** Serves a call about grants that may be on any node. It tries until the call expires. */
export function serveGrants(
  parts: FrontParts,
  call: Call<Operation>,
  respond: (answer: Answer) => void,
): void {
  const { host } = parts;
  const originMs = host.now() - call.elapsedMs;
  let isOver = false;
  const finish = (answer: Answer): void => {
    cancel();
    if (!isOver) respond(answer);
    isOver = true;
  };
  const cancel = host.after(Math.max(0, call.expiresAtMs + 1 - host.now()), () => {
    finish(
      notDone('A node that this needs did not answer in time.', { isContested: call.isWrite }),
    );
  });
  const attempt = (): void => {
    if (isOver || host.now() > call.expiresAtMs) return;
    tryOnce(parts, { ...call, elapsedMs: host.now() - originMs }, (answer) => {
      if (answer === undefined) host.after(RETRY_MS, attempt);
      else finish(answer);
    });
  };
  attempt();
}

function tryOnce(parts: FrontParts, call: Call<Operation>, conclude: Conclude): void {
  const { grants } = parts;
  const { operation } = call;
  switch (operation.type) {
    case 'engine.get':
      return grants.look(
        { name: operation.name },
        ([lock = freeLock(operation.name)], isComplete) => {
          conclude(isComplete ? success(describeLock(lock)) : undefined);
        },
      );
    case 'engine.list': {
      const { afterName, prefix } = operation;
      const limit = Math.min(operation.limit, LIMITS.enginePageSize);
      return grants.look({ prefix, afterName, limit }, (locks, isComplete) => {
        conclude(isComplete ? describePage(locks, limit) : undefined);
      });
    }
    case 'engine.renew':
    case 'engine.reenter': {
      const renewal = operation.type === 'engine.renew' ? { ttlMs: operation.ttlMs } : undefined;
      return grants.confirm(operation.lease, renewal, (grant) => {
        if (!grant) return conclude(grant === null ? leaseExpired() : undefined);
        const isOther = 'name' in operation && operation.name !== grant.name;
        const detail = `This "lease" is of another lock, and a _${operation.engine}/ lock shares none.`;
        conclude(
          isOther ? problem('invalid_request', detail) : describeGrant(grant, call.elapsedMs),
        );
      });
    }
    case 'engine.undo':
      return undo(parts, operation, conclude);
    case 'engine.release':
    case 'engine.force':
      return release(parts, { ...call, operation }, conclude);
  }
}

function undo(
  { grants, host, twins }: FrontParts,
  { key, name }: OperationOf<'engine.undo'>,
  conclude: Conclude,
): void {
  const undoing = { name, request: key, untilMs: host.now() + KEY_LIFETIME_MS };
  twins.undo(undoing, ({ isKeyReused, untold }) => {
    if (isKeyReused) conclude(keyReused());
    else grants.bar(undoing, untold, (isBarred) => conclude(isBarred ? success({}) : undefined));
  });
}

/** It notes which grants it means before it ends any, so that a repeat ends no later one. */
function release(
  { grants, host, receipts }: FrontParts,
  call: Call<OperationOf<'engine.release' | 'engine.force'>>,
  conclude: Conclude,
): void {
  const { operation } = call;
  const endNoted = (): boolean => {
    const receipt = receipts.get(requestOf(call));
    if (receipt === undefined) return false;
    const { name, targets } = receipt;
    if (targets === undefined || isOfAnotherRequest(receipt, call.key, name)) conclude(keyReused());
    else
      grants.end(name, targets, (isEnded) =>
        conclude(isEnded ? success({ claimCount: targets.length }) : undefined),
      );
    return true;
  };
  const end = (name: string, found: Target[]): void => {
    if (endNoted() || host.now() > call.expiresAtMs) return;
    receipts.open(call, { name, targets: found.map(({ fence, lease }) => ({ lease, fence })) });
    endNoted();
  };
  if (endNoted()) return;

  if (operation.type === 'engine.force') {
    return grants.look({ name: operation.name }, ([lock], isComplete) => {
      if (isComplete) end(operation.name, lock?.holders ?? []);
      else conclude();
    });
  }
  grants.confirm(operation.lease, undefined, (grant) => {
    if (grant === undefined) return conclude();
    // Another attempt at this request may have just ended it.
    if (grant === null) return endNoted() ? undefined : conclude(leaseExpired());
    const { fence = grant.fence, name = grant.name } = operation;
    if (name === grant.name && fence === grant.fence) return end(name, [grant]);
    conclude(problem('not_holder', `This lease has no such grant of ${quote(name)}.`));
  });
}
