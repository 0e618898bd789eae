import type { Cluster } from './api/answers.ts';
import { UNREACHABLE, type Failure, type Result } from './api/api.ts';
import { byId, setText } from './dom.ts';

interface Verdict {
  level: 'good' | 'warning' | 'bad';
  summary: string;
  explanation?: string;
}

const WITHOUT_MAJORITY = 'Locks, keys and ordered channels wait until a majority is back.';

/** The one line that says how the namespace stands, and the banner when it cannot serve. */
export class Health {
  readonly #summary = byId('health', HTMLElement);
  readonly #banner = byId('trouble', HTMLElement);
  #census: Result<Cluster> | undefined;
  #isReadRefused = false;

  noteCensus(census: Result<Cluster>): void {
    this.#census = census;
    this.#show();
  }

  /** Every node can answer the gateway while none reaches another. Only a read shows that. */
  noteRead(read: Result<unknown>): void {
    this.#isReadRefused = !read.ok && [503, 504].includes(read.status);
    this.#show();
  }

  #show(): void {
    const census = this.#census;
    if (census === undefined) return;
    const verdict = census.ok
      ? judgeCluster(census.body, this.#isReadRefused)
      : judgeFailure(census);
    this.#summary.dataset.level = verdict.level;
    setText(this.#summary, verdict.summary);
    setText(this.#banner, verdict.explanation ?? '');
    document.body.classList.toggle('disconnected', !census.ok);
  }
}

function judgeFailure({ detail, status }: Failure): Verdict {
  if (status !== UNREACHABLE.status)
    return { level: 'bad', summary: 'Refused', explanation: detail };
  const explanation = `${detail} The page shows what it last saw, and keeps trying.`;
  return { level: 'bad', summary: 'Server unreachable', explanation };
}

function judgeCluster({ nodes, quorum, size }: Cluster, isReadRefused: boolean): Verdict {
  const majority = Math.floor(size / 2) + 1;
  const upCount = nodes.filter((node) => node.reachable).length;
  const summary = `${upCount} of ${size} ${size === 1 ? 'node' : 'nodes'} up`;

  if (upCount < majority || isReadRefused) {
    const cause =
      upCount < majority
        ? `${summary}, and a majority is ${majority}.`
        : `${summary}, but no ${majority} of them answer each other.`;
    return { level: 'bad', summary: 'No majority', explanation: `${cause} ${WITHOUT_MAJORITY}` };
  }
  if (quorum !== null && quorum.members.length < upCount) {
    const reach = `node ${quorum.node} reaches ${quorum.members.length}`;
    return { level: 'warning', summary: `${summary}, ${reach}` };
  }
  return { level: upCount === size ? 'good' : 'warning', summary };
}
