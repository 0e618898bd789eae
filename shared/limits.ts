const KIB = 1024;
const MIB = 1024 * KIB;

/** The bounds that users can meet. docs/api.md states each of them. */
export const LIMITS = {
  nodes: 64,

  bodyBytes: MIB,
  valueBytes: 512 * KIB,
  nesting: 64,
  nameBytes: 512,
  ownerBytes: KIB,
  idempotencyKeyLength: 256,

  minTtlMs: 100,
  maxTtlMs: 86_400_000,
  waitMs: 300_000,

  waitersPerLock: 10_000,
  holdersPerLock: 10_000,
  leasesPerNamespace: 1_000_000,
  claimsPerNamespace: 1_000_000,
  lockValueBytesPerNamespace: 1024 * MIB,

  deletionsPerNamespace: 100_000,
  /** It leaves room for as many fences again. */
  floor: 2 ** 52,
  keysPerNamespace: 1_000_000,
  /** In each of a transaction's three lists. */
  transactionLength: 128,
  /** The values of one transaction's branch, or of one append to a journal. */
  writtenBytes: MIB,
  /** A key is in several records. */
  writtenKeyWeight: 9,
  /** The values that one transaction reads or compares. */
  transactionReadBytes: 4 * MIB,
  maxK: 3,
  decisionsPerNamespace: 1_000_000,
  decisionBytesPerNamespace: 1024 * MIB,
  recordsPerAppend: 1000,
  /** Shared evenly among the lanes. */
  journalsPerNamespace: 1_000_000,
  journalBytesPerNamespace: 1024 * MIB,
  blobBytes: MIB,
  blobsPerNode: 100_000,

  engineTtlMs: 30_000,
  engineValueBytes: 4 * KIB,
  /** Holders and waiters on one node: of one lock, and of all by their weight. */
  engineClaimsPerLock: 1000,
  engineClaimBytesPerNode: 12 * MIB,
  enginePageSize: 100,
  engineRefusalHolders: 16,
  /** Undone acquires that are remembered for nodes which were away. */
  engineUndoings: 64,
  migratingNames: 100_000,
  recoverableNames: 100_000,

  groupsPerNamespace: 10_000,
  membersPerGroup: 2000,
  groupMembersPerNamespace: 5000,
  minHeartbeatMs: 50,
  maxHeartbeatMs: 300_000,
  shards: 4096,

  ringsPerNamespace: 10_000,
  membersPerRing: 1000,
  seatsPerNamespace: 100_000,
  payloadBytes: 64 * KIB,

  messageBytes: 64 * KIB,
  /** For each lane of ordered channels, and for each other delivery. */
  channelsPerHistory: 100_000,
  historyBytesPerDelivery: 1024 * MIB,
  /** Leaderless messages and stamps that a node keeps because another has yet to get them. */
  leaderlessBacklogBytes: 1024 * MIB,

  memberIdBytes: 256,
  memberDataBytes: KIB,
  membersPerNode: 4096,

  /** Shared evenly among the nodes. A new subscriber may be told of all in one frame. */
  memberBytesPerNamespace: 8 * MIB,
  socketsPerNode: 10_000,
  subscriptionBytesPerSocket: 256 * KIB,
  subscriptionBytesPerNode: 24 * MIB,
  subscriptionsPerSocket: 256,
  callsPerSocket: 1024,
  /** A body, and room for the frame around it. */
  frameBytes: MIB + 32 * KIB,
  objectsPerFrame: 1024,
  frameIdLength: 256,
  pusher: {
    /** Of a channel or an event. */
    nameLength: 200,
    eventsPerCall: 100,
    clientEventsPerSecond: 10,
    listedChannels: 10_000,
    signatureAgeS: 600,
  },

  consul: {
    /** A name, less the adapter's prefix. */
    keyBytes: 496,
    sessionTextBytes: KIB,
    minTtlMs: 1000,
    lockDelayMs: 60_000,
    waitMs: 600_000,
    /** Of a listing, which is answered whole. */
    listedPages: 100,
    listedBytes: 8 * MIB,
  },

  pageSize: 1000,
  listedWaiters: 100,
  /** A read lists this many holders, and values up to this size. */
  read: { holders: 10_000, valueBytes: 4 * MIB },
  /** A refusal is stored with its idempotency key, so it lists less. */
  refusal: { holders: 100, valueBytes: 64 * KIB },
} as const;

export const DEFAULTS = {
  nodes: 5,
  ttlMs: 30_000,
  heartbeatMs: 1000,
  pageSize: 100,
} as const;

/** Leases never end early while nodes' clocks agree within this. */
export const CLOCK_SKEW_MS = 250;

/** An idempotency key is remembered for at least this long after its answer. */
export const KEY_RETENTION_MS = 300_000;
