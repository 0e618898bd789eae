import { repeat } from '../activity.ts';
import type { Cluster } from '../api/answers.ts';
import type { Api } from '../api/api.ts';
import { byId, setText } from '../dom.ts';
import type { Health } from '../health.ts';
import { CubeView } from './cube.ts';
import { FaultControl } from './faults.ts';
import { NodeList } from './node-list.ts';
import { RingView } from './ring.ts';

const POLL_MS = 1000;

/** Keeps the hypercube, the ring and the list of nodes up to date. */
export function startCluster(api: Api, health: Health): void {
  let cluster: Cluster | undefined;
  let isConnected = true;

  const faults = new FaultControl(api, draw);
  const cube = new CubeView(draw);
  const ring = new RingView();
  const list = new NodeList((kind, node) => faults.toggle(kind, node));

  function draw(): void {
    if (cluster === undefined) return;
    cube.show(cluster, faults.inForce);
    ring.show(cluster);
    list.show(cluster, faults.inForce);
  }

  const refresh = repeat(POLL_MS, async (signal) => {
    const census = await api.call<Cluster>('GET', '/cluster', { signal });
    health.noteCensus(census);
    // A server that is back may have been started with other flags.
    if (census.ok && !isConnected) faults.discoverAgain();
    isConnected = census.ok;
    if (census.ok) cluster = census.body;
    draw();
  });

  async function passToken(): Promise<void> {
    const result = await api.call('POST', '/cluster/token');
    setText(byId('ring-error', HTMLElement), result.ok ? '' : result.detail);
    refresh();
  }
  byId('pass-token', HTMLButtonElement).addEventListener('click', () => void passToken());
}
