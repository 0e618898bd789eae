import { range } from '../../objects/runtime/roster.ts';

export const STORED = ['chat', '_causal/chat', '_reliable/chat', '_leaderless/chat'];
export const ALL = [...STORED, '_best-effort/chat'];

export function subscribeEverywhere(api, channel, nodes = range(5)) {
  return Promise.all(nodes.map((node) => api.subscribe(channel, { node })));
}

/** Repeats a keyed publish until it is acknowledged. */
export async function publishSurely(api, channel, data, node) {
  const send = () => api.post(`/channels/${channel}`, { data }, { key: `${data}`, node });
  await api.until(async () => (await send()).status === 200, 30_000);
}
