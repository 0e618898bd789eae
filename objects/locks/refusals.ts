import { problem, type Answer } from '../../shared/answer.ts';
import { LIMITS } from '../../shared/limits.ts';
import { quote } from '../../shared/text.ts';
import type { Ledger } from './ledger.ts';
import { describeHolders } from './observe.ts';
import { locks } from './records.ts';

export function leaseExpired(): Answer {
  return problem('lease_expired', 'The lease has ended, or never existed. It holds nothing.');
}

export function grantEnded(name: string): Answer {
  return problem('grant_ended', `This acquire of ${quote(name)} has been released or undone.`);
}

export function locked(ledger: Ledger, name: string): Answer {
  const lock = locks.get(ledger.state, [name]);
  return problem('locked', `The lock ${quote(name)} is taken, or others are waiting for it.`, {
    holders: describeHolders(ledger, name, LIMITS.refusal).holders,
    holderCount: lock?.holderCount ?? 0,
    waiterCount: lock?.waiterCount ?? 0,
  });
}

export function atLimit(subject: string, limit: number, things: string): Answer {
  return problem('overloaded', `${subject} is at its limit of ${limit} ${things}.`);
}

export function tooManyLeases(ledger: Ledger): Answer | undefined {
  const limit = LIMITS.leasesPerNamespace;
  const isFull = ledger.readTotals().leaseCount >= limit;
  return isFull ? atLimit('The namespace', limit, 'leases') : undefined;
}
