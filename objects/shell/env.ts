import type { Envelope, Founding, PeerReply } from '../runtime/host.ts';
import type { TesseraNode } from './tessera-node.ts';
import type { JsonText } from '../../shared/json.ts';
import type { Reply } from '../routing/protocol.ts';
import { readSettings, type Settings } from '../../shared/settings.ts';
import type { Faults } from '../../shared/operations.ts';

/** The Worker's bindings, beside the variables of `SETTINGS`. docs/deploy.md describes them. */
export interface Env {
  TESSERA_NODE: DurableObjectNamespace<TesseraNode>;
  TESSERA_SECRET?: string;
  /** Set by the local server when it listens on loopback alone. */
  TESSERA_LOCAL?: string;
  /** Turns fault injection on. It names the run, so that an earlier run's faults are ignored. */
  TESSERA_FAULTS?: string;
}

/** What can be called on a node. */
export interface NodeApi {
  /** Takes a `Visit` as JSON, which crosses faster than a structured clone. */
  visit(visit: JsonText): Promise<Reply>;
  receive(envelope: Envelope): Promise<PeerReply>;
  /** Node 0 is told no founding, and makes one if need be. Faults that name a node beyond it change nothing. */
  setFaults(faults: Faults, founding: Founding | undefined): Promise<Founding>;
  readFaults(): Promise<Faults>;
}

const settingsByEnv = new WeakMap<Env, Settings>();

/** Throws an `ApiError` if a setting is bad. */
export function settingsOf(env: Env): Settings {
  const settings = settingsByEnv.get(env) ?? readSettings(env);
  settingsByEnv.set(env, settings);
  return settings;
}

export interface Address {
  namespace: string;
  node: number;
}

/** A socket is opened with `fetch`, because RPC cannot carry one. */
export type NodeStub = NodeApi & Pick<Fetcher, 'fetch'>;

/** The protocols retry for themselves, and go to another node sooner than the platform would. */
const NO_RETRIES = { retry: { maxRetries: 0 } };

export function stubOf(env: Env, { namespace, node }: Address): NodeStub {
  const { locations } = settingsOf(env);
  const locationHint = locations[node % locations.length];
  const options = locationHint === undefined ? NO_RETRIES : { ...NO_RETRIES, locationHint };
  const stub: unknown = env.TESSERA_NODE.getByName(`${namespace}/${node}`, options);
  return stub as NodeStub;
}

export function addressOf({ name }: DurableObjectId): Address {
  const [, namespace, node] = /^(.+)\/(\d+)$/.exec(name ?? '') ?? [];
  if (namespace === undefined) throw new Error('A node must be reached by the name namespace/id.');
  return { namespace, node: Number(node) };
}
