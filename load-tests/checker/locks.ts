import { bySubject, type Entry, type EntryOf, type Finding, type Grant } from './history.ts';

type Granted = EntryOf<'acquire'> & { grant: Grant };

/** Gives the first violation of each lock, with just the calls that show it. */
export function checkLocks(entries: Entry[]): Finding[] {
  const releases = bySubject(entries, 'release');
  return [...bySubject(entries, 'acquire')].flatMap(([name, acquires]) => {
    const grants = acquires.filter((one): one is Granted => one.grant !== undefined);
    return (
      checkFences(grants) ??
      checkOverlaps(grants, releases.get(name) ?? []) ??
      checkQueue(acquires, grants) ??
      []
    );
  });
}

function violation(message: string, ...evidence: unknown[]): Finding {
  return { verdict: 'violated', message, evidence };
}

/** When a lease first asked. Its grant may have come at any time since. */
function askedAtMs(acquires: EntryOf<'acquire'>[], { lease }: Granted): number {
  return Math.min(...acquires.filter((one) => one.lease === lease).map(({ startMs }) => startMs));
}

function checkFences(grants: Granted[]): Finding | undefined {
  for (const a of grants) {
    const twin = grants.find((b) => b.lease !== a.lease && b.grant.fence === a.grant.fence);
    if (twin !== undefined) return violation('Two grants had one fence.', a, twin);
  }
  return undefined;
}

function checkOverlaps(grants: Granted[], releases: EntryOf<'release'>[]): Finding | undefined {
  const releasedAtMs = new Map(releases.toReversed().map(({ lease, startMs }) => [lease, startMs]));
  const untilMs = ({ grant, lease, startMs }: Granted): number =>
    Math.min(startMs + grant.validMs, releasedAtMs.get(lease) ?? Infinity);
  for (const { capacity, endMs } of grants) {
    const valid = grants.filter((one) => one.endMs <= endMs && endMs < untilMs(one));
    const holders = [...new Map(valid.map((one) => [one.lease, one])).values()];
    const permits = holders.reduce((sum, one) => sum + one.permits, 0);
    if (permits > capacity)
      return violation('Valid leases held more than the lock admits.', ...holders);
  }
  return undefined;
}

/** Whoever had a place or a grant before another asked must have the lower fence. */
function checkQueue(acquires: EntryOf<'acquire'>[], grants: Granted[]): Finding | undefined {
  const fences = new Map(grants.map(({ grant, lease }) => [lease, grant.fence]));
  for (const later of grants) {
    const sinceMs = askedAtMs(acquires, later);
    const earlier = acquires.find(
      ({ endMs, lease, outcome }) =>
        outcome === 'ok' && endMs < sinceMs && (fences.get(lease) ?? 0) > later.grant.fence,
    );
    if (earlier?.grant !== undefined) return violation('A fence did not rise.', earlier, later);
    if (earlier !== undefined) {
      return violation(
        'A waiter was overtaken.',
        earlier,
        later,
        grants.find(({ lease }) => lease === earlier.lease),
      );
    }
  }
  return undefined;
}
