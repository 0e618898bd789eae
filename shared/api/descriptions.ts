// What the OpenAPI document says of each endpoint, beyond the schemas that check its input.
import * as z from 'zod';

const [text, count, json, flag] = [z.string(), z.int(), z.unknown(), z.boolean()];
const cursor = text.nullable();
const listOf = (shape: z.ZodRawShape): z.ZodType => z.array(z.looseObject(shape));

const lease = { lease: text, ttlMs: count, validMs: count, claimCount: count };
const change = { key: text, value: json, revision: count };
const entry = { ...change, attached: flag.optional(), putRevision: count.optional() };
const token = z.looseObject({ holder: count, count });
const checkpoint = z.looseObject({ position: count, data: json }).nullable();
const lock = {
  name: text,
  holders: listOf({
    owner: text.nullable(),
    fence: count,
    value: json.optional(),
    remainingMs: count,
  }),
  waiters: listOf({ owner: text.nullable() }),
  waiterCount: count,
  revision: count,
};
const faults = {
  crashed: z.array(count),
  stalled: z.array(count),
  partitions: z.array(z.array(count)),
};

/** A summary, and the fields of the answer if that is JSON. */
export const DESCRIPTIONS: Record<string, [summary: string, answer?: z.ZodRawShape]> = {
  'POST /leases': ['Create a lease', lease],
  'PUT /leases/{lease}': ['Renew a lease', lease],
  'DELETE /leases/{lease}': [
    'End a lease, with all that it holds and awaits',
    { claimCount: count },
  ],
  'POST /locks/{name}': [
    'Acquire a lock',
    { name: text, lease: text, fence: count, ttlMs: count, validMs: count },
  ],
  'DELETE /locks/{name}': ['Release a lock, undo an acquire, or end the grants by force', {}],
  'GET /locks/{name}': ['Read a lock, or wait for its holders to change', lock],
  'GET /locks': ['List the locks that are held', { locks: listOf(lock), cursor }],
  'PUT /kv/{key}': ['Write a key', { revision: count }],
  'GET /kv/{key}': ['Read a key', entry],
  'DELETE /kv/{key}': ['Delete a key', { revision: count }],
  'GET /kv': ['List keys at one revision', { entries: listOf(entry), revision: count, cursor }],
  'GET /watch': [
    'Read, await or stream changes to keys',
    { events: listOf({ type: z.enum(['put', 'delete', 'expire']), ...change }), revision: count },
  ],
  'POST /txn': ['Run a transaction', { succeeded: flag, results: listOf(entry), revision: count }],
  'POST /decisions/{key}': ['Propose a value, and learn the one that is chosen', { value: json }],
  'GET /decisions/{key}': ['Read a decision', { value: json }],
  'GET /decisions': [
    'List all that may have been decided',
    { decisions: listOf({ key: text, k: count }), cursor },
  ],
  'POST /journals/{name}': [
    'Open a journal, and shut its previous writer out',
    { epoch: count, checkpoint, position: count },
  ],
  'PATCH /journals/{name}': ['Append records, or set a checkpoint', { position: count }],
  'GET /journals/{name}': [
    'Read or await records',
    {
      records: listOf({ position: count, data: json }),
      position: count,
      cursor,
      checkpoint: checkpoint.optional(),
    },
  ],
  'PUT /journals/{name}': ['Make a journal that goes on from an exported one', { epoch: count }],
  'GET /journals': [
    'List the journals',
    { journals: listOf({ name: text, epoch: count }), cursor },
  ],
  'POST /channels/{name}': ['Publish a message', { id: text, cursor: text }],
  'GET /channels/{name}': [
    'Read, await or stream messages',
    { messages: listOf({ id: text, data: json }), cursor: text },
  ],
  'GET /presence/{name}': [
    "List a channel's members",
    { members: listOf({ id: text, data: json }) },
  ],
  'POST /blobs': ['Store bytes under their SHA-256, or renew them', { hash: text }],
  'GET /blobs/{hash}': ["Read a blob's bytes"],
  'GET /socket': ['Upgrade to a websocket for channels, watches and any call'],
  'POST /groups/{name}': [
    'Join a group, or send a heartbeat',
    { incarnation: count, intervalMs: count },
  ],
  'DELETE /groups/{name}': ['Leave a group', {}],
  'PUT /groups/{name}': [
    "Replace a group's settings",
    { view: count, intervalMs: count.optional() },
  ],
  'GET /groups/{name}': [
    'Read a group, or wait for its next view',
    {
      view: count,
      members: listOf({ member: text, state: z.enum(['trusted', 'suspected']), recommended: flag }),
      leader: text.nullable(),
      shards: z.array(text.nullable()),
    },
  ],
  'GET /groups': [
    'List the groups',
    { groups: listOf({ name: text, view: count, memberCount: count }), cursor },
  ],
  'POST /rings/{name}': [
    'Join a ring, and await the token',
    { count, payload: json, skipped: count },
  ],
  'PUT /rings/{name}': ['Pass the token on', {}],
  'DELETE /rings/{name}': ['Leave a ring, or delete it by force', {}],
  'GET /rings/{name}': [
    'Read a ring',
    { count, payload: json, members: listOf({ owner: text.nullable(), state: text }) },
  ],
  'GET /rings': [
    'List the rings',
    { rings: listOf({ name: text, count, memberCount: count }), cursor },
  ],
  'GET /cluster': [
    'Describe the nodes',
    {
      size: count,
      token,
      nodes: listOf({ id: count, reachable: flag, role: text, suspects: z.array(count) }),
    },
  ],
  'POST /cluster/token': ['Pass the token', { token }],
  'GET /metrics': ["Read the metrics, in Prometheus's text format"],
  'DELETE /namespace': ['Delete the namespace', { unreached: z.array(count) }],
  'GET /floor': ['Read the highest fence or revision so far', { floor: count }],
  'PUT /floor': ['Make all later fences and revisions higher than a number', { floor: count }],
  'GET /faults': ['Read the injected faults, on a server that allows them', faults],
  'PUT /faults': ['Replace the injected faults, on a server that allows them', faults],
};
