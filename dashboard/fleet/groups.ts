import { LIMITS } from '../../shared/limits.ts';
import type { Group, GroupSummary } from '../api/answers.ts';
import type { Api, Result } from '../api/api.ts';
import { byId, rowsIn } from '../dom.ts';
import { formatCount, formatDuration } from '../format.ts';
import { showMembersIn } from './members.ts';
import { drawFact, type Fact } from './parts.ts';
import { startPicker } from './picker.ts';

/** Within one view only the measures of mistakes change, and slowly. */
const REREAD_MS = 10_000;

export function startGroups(api: Api): void {
  const filter = byId('member-filter', HTMLInputElement);
  const shardCount = byId('shard-count', HTMLInputElement);
  const showFacts = rowsIn(byId('group-facts', HTMLElement), drawFact);
  const showMembers = showMembersIn(byId('members', HTMLElement));
  let latest: { group: Group; path: string; atMs: number } | undefined;

  /** A group can be megabytes, so its line in the listing is asked first whether it has changed. */
  async function read(name: string, signal: AbortSignal): Promise<Result<Group>> {
    const encoded = encodeURIComponent(name);
    const path = `/groups/${encoded}?shards=${shardCount.valueAsNumber || 0}`;
    const known = latest;
    if (known?.path === path && performance.now() - known.atMs < REREAD_MS) {
      const linePath = `/groups?prefix=${encoded}&limit=1`;
      const page = await api.call<{ groups: GroupSummary[] }>('GET', linePath, { signal });
      if (!page.ok) return page;
      const [line] = page.body.groups;
      if (line?.name === name && line.view === known.group.view) {
        return { ok: true, body: known.group };
      }
    }
    const result = await api.call<Group>('GET', path, { signal });
    if (result.ok) latest = { group: result.body, path, atMs: performance.now() };
    return result;
  }

  function show(group: Group): void {
    showFacts(factsOf(group));
    showMembers(group, filter.value);
  }

  const onOpen = (): void => void (filter.value = '');
  const refresh = startPicker(api, { kind: 'group', summarize, read, show, onOpen });
  shardCount.max = `${LIMITS.shards}`;
  shardCount.addEventListener('input', refresh);
  filter.addEventListener('input', () => {
    if (latest !== undefined) show(latest.group);
  });
}

function summarize({ memberCount, trustedCount }: GroupSummary): string {
  return `${trustedCount.toLocaleString('en')} of ${memberCount.toLocaleString('en')} trusted`;
}

function factsOf(group: Group): Fact[] {
  const recommendedCount = group.members.filter(({ recommended }) => recommended).length;
  const recommended = `${recommendedCount.toLocaleString('en')} recommended`;
  return [
    { term: 'Members', text: `${summarize(group)}, ${recommended}` },
    { term: 'Leader', text: group.leader ?? 'none' },
    { term: 'Detector', text: group.settings.detector },
    { term: 'Mistakes', text: describeMistakes(group) },
  ];
}

function describeMistakes({ mistakes }: Group): string {
  const { accuracy, count, meanDurationMs, meanRecurrenceMs } = mistakes;
  if (meanDurationMs === null || meanRecurrenceMs === null) return 'none';
  // Rounded down, so that a group with mistakes never reads 100%.
  const percent = (Math.floor(accuracy * 10_000) / 100).toFixed(2);
  const length = `${formatCount(count, 'mistake')} of ${formatDuration(meanDurationMs)} on average`;
  return `${length}, one per member every ${formatDuration(meanRecurrenceMs)}. Accuracy ${percent}%`;
}
